// The flags that several commands share.

import { parseTypedUrl } from '../account/select-profile';
import { DevloginError } from '../common/errors';
import { FLOWS } from '../common/flows';
import { forShell } from '../common/shell';
import { withScheme } from '../common/url';
import type { Selection } from '../config/profile';
import type { SettingName } from '../config/settings';
import { CLIENT_AUTHS, SETTING_NAMES, STORES } from '../config/settings';
import type { Flag } from './command';

export const SETTING_FLAGS: Record<SettingName, Flag> = {
  issuer: { value: 'url', help: "the provider's URL" },
  clientId: { value: 'id', help: 'the id of your application at the provider' },
  provider: { value: 'name', help: "the provider's preset, if it is not detected" },
  flow: { value: 'name', help: 'the OAuth flow, device by default', suggestions: FLOWS },
  scope: { value: 'scopes', help: 'the scopes to request; repeatable', repeats: true },
  noDefaultScopes: { help: 'request only the scopes in --scope' },
  audience: { value: 'api', help: 'the API that the token is for' },
  resource: { value: 'url', help: 'the API, as an RFC 8707 resource; repeatable', repeats: true },
  apiUrl: { value: 'url', help: 'the URL of the API that this login is for' },
  param: { value: 'key=value', help: 'an extra request parameter; repeatable', repeats: true },
  store: { value: 'name', help: 'where to store the tokens', suggestions: STORES },
  gpgKey: { value: 'id', help: 'with --store gpg, the key to encrypt to; repeatable', repeats: true },
  discoveryUrl: { value: 'url', help: 'the URL of the discovery document' },
  deviceEndpoint: { value: 'url', help: 'use this URL instead of the discovered one' },
  tokenEndpoint: { value: 'url', help: 'use this URL instead of the discovered one' },
  authorizationEndpoint: { value: 'url', help: 'use this URL instead of the discovered one' },
  userinfoEndpoint: { value: 'url', help: 'use this URL instead of the discovered one' },
  revocationEndpoint: { value: 'url', help: 'use this URL instead of the discovered one' },
  redirectUri: { value: 'url', help: 'the redirect URI of the browser flow' },
  par: { help: 'use pushed authorization requests in the browser flow' },
  clientAuth: { value: 'method', help: 'the client authentication method', suggestions: CLIENT_AUTHS },
  clientKey: { value: 'file', help: "the client's private key, PEM or JWK" },
  clientAssertionFile: { value: 'file', help: 'a JWT that authenticates the client' },
  assertionAudience: {
    value: 'value',
    help: "the assertion's audience: issuer, token-endpoint, called-endpoint, or any value",
  },
  subjectTokenFile: { value: 'file', help: 'the token to exchange' },
  subjectTokenType: { value: 'urn', help: "the subject token's type, if it is not a JWT" },
  dpop: { help: 'bind the tokens to a key (DPoP)' },
  caFile: { value: 'file', help: 'more root certificates to trust' },
  tlsCert: { value: 'file', help: 'a client certificate, as PEM' },
  tlsKey: { value: 'file', help: "that certificate's key, if it is in another file" },
  gitHost: { value: 'host', help: 'a git host that may get the token; repeatable', repeats: true },
};

const TARGET: SettingName[] = ['scope', 'audience', 'resource'];
const LOGIN_ONLY: SettingName[] = ['noDefaultScopes', 'apiUrl', 'param', 'redirectUri', 'par', 'gitHost'];

/** The settings that every command on a login accepts: which login it is, and how to reach its provider. */
export const CONNECTION = SETTING_NAMES.filter((name) => !TARGET.includes(name) && !LOGIN_ONLY.includes(name));
export const FIRST_LOGIN = 'devlogin login --issuer https://id.example.com --client-id cli';

export const DEPLOY_EXAMPLE = `devlogin exec -- ${forShell('./deploy.sh', '.\\deploy.cmd')}`;

/** A command reads these from `options.flags`, so the type does not list them. `hidden` flags are not in the help. */
export function settingFlags(shown: SettingName[], hidden: SettingName[] = []): object {
  const names = [...shown, ...hidden];
  return Object.fromEntries(names.map((name) => [name, { ...SETTING_FLAGS[name], hidden: !shown.includes(name) }]));
}

export const IGNORE_ENV_FLAG = { ignoreEnv: { help: "don't use AGENT_TOKEN" } } as const;

/** The flags that choose a token. */
export const TOKEN_FLAGS = {
  idToken: { help: 'use the ID token, not the access token', conflicts: TARGET },
  minTtl: {
    value: 'duration',
    help: 'refresh if less time is left, as in 10m',
    parse: (text: string) => parseDuration('--min-ttl', text),
  },
  ...IGNORE_ENV_FLAG,
  ...settingFlags(TARGET, [...CONNECTION, 'param']),
} as const;

/** The flags of `proxy` and `exec --proxy`. */
export const PROXY_FLAGS = {
  ...settingFlags(['apiUrl']),
  allow: { value: 'rule', help: 'allow only these requests, as in "GET /v1/*"; repeatable', repeats: true },
  socket: { value: 'file', help: 'listen on this Unix socket too' },
} as const;

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** Milliseconds from "90", "10m" or "1h30m". */
export function parseDuration(flag: string, text: string): number {
  const normalized = text
    .toLowerCase()
    .replace(/\s/g, '')
    .replace(/^[\d.]+$/, '$&s');
  if (!/^(\d+(\.\d+)?[smhd])+$/.test(normalized)) {
    throw new DevloginError('usage', `${flag} is not a duration.`, 'Write it as 90s, 10m, 2h or 1h30m.');
  }
  const parts = [...normalized.matchAll(/([\d.]+)(\w)/g)];
  return parts.reduce((total, [, amount, unit = 's']) => total + Number(amount) * (UNIT_MS[unit] ?? 0), 0);
}

export const URL_OPERAND = { name: 'url', help: "an API's URL, which chooses the profile" };

/** A URL as an argument chooses the profile, unless --profile names one. Like `login`, it needs no https:// before a domain. */
export function withUrl<S extends Selection>(selection: S, url: string | undefined): S {
  if (url === undefined) return selection;
  const isDomain = /^([\w-]+\.)+[a-z]{2,24}(:\d+)?(\/|$)/.test(url);
  const { href } = parseTypedUrl(isDomain ? withScheme(url) : url);
  return { ...selection, profile: selection.profile ?? href };
}
