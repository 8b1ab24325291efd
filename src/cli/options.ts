// The flags that several commands share, and their way into settings.

import { type Command, Option } from 'commander';
import { DevloginError } from '../common/errors';
import { FLOWS } from '../common/flows';
import type { Json } from '../common/json';
import { splitList } from '../common/text';
import {
  CLIENT_AUTHS,
  flagOf,
  readSettings,
  SETTING_NAMES,
  type SettingName,
  type Settings,
  STORES,
} from '../config/settings';

interface Flag {
  value?: string;
  help: string;
  repeats?: true;
  choices?: readonly string[];
}

const FLAGS: Record<SettingName, Flag> = {
  issuer: { value: 'url', help: "the provider's URL" },
  clientId: { value: 'id', help: 'the id of the app registered there' },
  provider: { value: 'name', help: 'a preset, if it is not detected' },
  flow: { value: 'name', help: 'how to sign in; device unless set', choices: FLOWS },
  scope: { value: 'scopes', help: 'scopes to ask for; repeats', repeats: true },
  noDefaultScopes: { help: 'ask only for the scopes in --scope' },
  audience: { value: 'api', help: 'the API that the token is for' },
  resource: { value: 'url', help: 'the same, by RFC 8707; repeats', repeats: true },
  apiUrl: { value: 'url', help: 'the API that the proxy serves' },
  param: { value: 'key=value', help: 'add to the first request; repeats', repeats: true },
  store: { value: 'name', help: 'where tokens are kept', choices: STORES },
  discoveryUrl: { value: 'url', help: 'where the discovery document is' },
  deviceEndpoint: { value: 'url', help: 'overrides discovery' },
  tokenEndpoint: { value: 'url', help: 'overrides discovery' },
  authorizationEndpoint: { value: 'url', help: 'overrides discovery' },
  userinfoEndpoint: { value: 'url', help: 'overrides discovery' },
  revocationEndpoint: { value: 'url', help: 'overrides discovery' },
  redirectUri: { value: 'url', help: 'where the browser flow listens' },
  clientAuth: { value: 'method', help: 'how the client proves who it is', choices: CLIENT_AUTHS },
  clientKey: { value: 'file', help: "the client's private key, PEM or JWK" },
  clientAssertionFile: { value: 'file', help: 'a JWT that stands for the client' },
  assertionAudience: { value: 'value', help: 'issuer, token-endpoint, called-endpoint, or the audience itself' },
  subjectTokenFile: { value: 'file', help: 'what the exchange flows present' },
  subjectTokenType: { value: 'urn', help: "that token's type, if not a JWT" },
  dpop: { help: 'bind the tokens to a key (DPoP)' },
  caFile: { value: 'file', help: 'more root certificates to trust' },
  gitHost: { value: 'host', help: 'a host whose git may use it; repeats', repeats: true },
};

const TARGET: SettingName[] = ['scope', 'audience', 'resource'];
const LOGIN_ONLY: SettingName[] = ['noDefaultScopes', 'apiUrl', 'param', 'redirectUri', 'gitHost'];

/** The settings that every command on a login heeds: which login it is, and how to reach its provider. */
export const CONNECTION = SETTING_NAMES.filter((name) => !TARGET.includes(name) && !LOGIN_ONLY.includes(name));
export const FIRST_LOGIN = 'devlogin login --issuer https://id.example.com --client-id cli';

/** Adds what every command has. */
export function addCommonOptions(command: Command, ...examples: string[]): void {
  command
    .option('-p, --profile <name>', 'the profile to use')
    .option('--verbose', 'log each request on stderr')
    .addHelpText('after', [examples.length > 1 ? '\nExamples:' : '\nExample:', ...examples].join('\n  '));
}

/** A command's options, with the settings among them checked and gathered as `flags`. */
export function optionsOf<T>(command: Command): T {
  return { ...command.optsWithGlobals(), flags: flagSettings(command.opts()) } as T;
}

/** The flags that say which token is wanted. */
export function takeTokenOptions(command: Command): void {
  command
    .addOption(new Option('--id-token', 'the ID token, not the access token').conflicts(TARGET))
    .option('--min-ttl <duration>', 'refresh unless this much is left, as in 10m', durationOf('--min-ttl'))
    .option('--ignore-env', "don't use AGENT_TOKEN");
  takeSettings(command, TARGET, [...CONNECTION, 'param']);
}

/** The flags of `proxy` and `exec --proxy`. */
export function takeProxyOptions(command: Command): void {
  takeSettings(command, ['apiUrl']);
  command
    .option('--allow <rule>', "allow only these, as in 'GET /v1/*'; repeats", collect)
    .option('--socket <file>', 'listen on this Unix socket too');
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** `hidden` flags work, but stay out of the help. */
export function takeSettings(command: Command, shown: SettingName[], hidden: SettingName[] = []): void {
  for (const name of new Set([...shown, ...hidden]))
    command.addOption(settingOption(name).hideHelp(!shown.includes(name)));
}

function settingOption(name: SettingName): Option {
  const { value, help, repeats, choices } = FLAGS[name];
  const option = new Option(value ? `${flagOf(name)} <${value}>` : flagOf(name), help);
  // --no-default-scopes is a setting by that name, not the negation of another.
  option.negate = false;
  // Listed for help and completion; the settings' own reader checks the value, as it does a variable's.
  option.argChoices = choices && [...choices];
  return repeats ? option.argParser(collect) : option;
}

function flagSettings(options: Json): Settings {
  // `--scope "$UNSET"` arrives empty. Passing over it would quietly give a token for something else.
  const isBlank = (value: unknown): boolean => typeof value === 'string' && splitList(value).length === 0;
  const empty = SETTING_NAMES.find((name) => [options[name]].flat().some(isBlank));
  if (empty) throw new DevloginError('usage', `${flagOf(empty)} is empty.`, 'Give it a value, or leave it out.');
  return readSettings(options, flagOf, '.');
}

const UNIT_MS: Record<string, number> = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export function durationOf(flag: string): (text: string) => number {
  return (text) => parseDuration(flag, text);
}

/** Milliseconds from "90", "10m" or "1h30m". */
function parseDuration(flag: string, text: string): number {
  const spelt = text
    .toLowerCase()
    .replace(/\s/g, '')
    .replace(/^[\d.]+$/, '$&s');
  if (!/^(\d+(\.\d+)?[smhd])+$/.test(spelt)) {
    throw new DevloginError('usage', `${flag} is not a duration.`, 'Write it as 90s, 10m, 2h or 1h30m.');
  }
  const parts = [...spelt.matchAll(/([\d.]+)(\w)/g)];
  return parts.reduce((total, [, amount, unit = 's']) => total + Number(amount) * (UNIT_MS[unit] ?? 0), 0);
}
