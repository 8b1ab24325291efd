// Tokens for other APIs than the login's own: checking that the provider did as asked, and keeping a few.

import { isValidFor } from '../account/freshness';
import type { Login, TokenTarget } from '../account/record';
import { keyOf, sameSet } from '../account/target';
import { DevloginError } from '../common/errors';
import { asList } from '../common/json';
import { splitList } from '../common/text';
import { describeToken, jwtPart, type Token } from '../common/token';
import { withoutSlash } from '../common/url';
import { loginCommand, type Profile } from '../config/profile';
import type { Client } from '../oauth/client';
import { apiScopes, isGranted } from '../oauth/scopes';
import { requestUserinfo } from '../oauth/userinfo';
import { presetHint } from '../providers/hints';
import type { Preset } from '../providers/preset';

const MOST_KEPT = 8;

const ANOTHER_PROFILE = 'Log in to another --profile with that --scope, --audience or --resource.';

export function assertCanServe({ preset }: Client, { name }: Profile): void {
  if (!preset.oneTokenOnly) return;
  const message = `This provider keeps one token for each login, so asking for another would ruin profile "${name}".`;
  throw new DevloginError('failed', message, `${ANOTHER_PROFILE} This login is unchanged.`);
}

export function otherRefused(client: Client, profile: Profile, said: string): DevloginError {
  const usual = `Name it when you log in, as in \`${loginCommand(profile, '--scope SCOPE')}\`. This login is unchanged.`;
  return new DevloginError(
    'failed',
    `The provider refused a token for that API or scope (${said}).`,
    presetHint(client, said) ?? usual,
  );
}

/** Some providers answer a narrower refresh by replacing both tokens. Only userinfo can show that the old one lives. */
export async function mayHaveRevokedOwnToken(
  client: Client,
  login: Login,
  other: TokenTarget,
  rotated: boolean,
): Promise<boolean> {
  const namesApi = [other, login.target].some(({ audience, resource }) => audience || resource);
  if (!login.token || namesApi || client.preset.apiByScope) return false;
  if (login.noUserinfo || !client.server.endpoints.userinfo) return rotated;
  return !(await requestUserinfo(client, login.token).catch(() => undefined));
}

/** A scope of the login's that its new token lacks. */
export function lostScope({ preset }: Client, login: Login, { scope }: Token): string | undefined {
  if (scope === undefined || preset.apiByScope) return undefined;
  return apiScopes(splitList(login.grantedScope)).find((each) => !splitList(scope).includes(each));
}

export function withOtherToken({ ctx, preset }: Client, login: Login, target: TokenTarget, token: Token): Login {
  const fault =
    token.value === login.token?.value
      ? "it sent the login's own token again"
      : (audienceFault(preset, login, target, token) ?? scopeFault(preset, login, target, token));
  if (fault) {
    throw new DevloginError(
      'failed',
      `The provider ignored the request: ${fault}.`,
      `${ANOTHER_PROFILE} This login is unchanged.`,
    );
  }
  if ((target.audience || target.resource) && !audiencesOf(token)) {
    ctx.warn("The token is opaque, so devlogin can't confirm that it is for the API asked for.");
  }
  const key = keyOf(target);
  const rest = login.others.filter((other) => other.key !== key && isValidFor(other.token, ctx.now()));
  const kept = { key, token: { ...token, scope: token.scope ?? target.scope?.join(' ') } };
  return { ...login, others: [kept, ...rest].slice(0, MOST_KEPT) };
}

function audiencesOf(token: Token | undefined): string[] | undefined {
  return token && asList(jwtPart(token.value, 'claims')?.aud);
}

function audienceFault(preset: Preset, login: Login, target: TokenTarget, token: Token): string | undefined {
  const { audience, resource = [] } = target;
  const audiences = audiencesOf(token);
  if (!audiences) {
    // A provider that names audiences in its tokens would have named this one.
    const namesThem = preset.jwtForAudience || audiencesOf(login.token);
    return audience && namesThem ? `the token is not for ${audience}` : undefined;
  }
  const wanted = audience ? [audience, ...resource] : resource;
  const missing = wanted.find((api) => !audiences.map(withoutSlash).includes(withoutSlash(api)));
  return missing && `the token is for ${audiences.join(', ')}, not ${missing}`;
}

function scopeFault(preset: Preset, login: Login, target: TokenTarget, token: Token): string | undefined {
  const scope = token.scope ?? describeToken(token.value, 0).scope;
  if (!scope || !target.scope) return undefined;
  const wanted = apiScopes(target.scope);
  const granted = apiScopes(splitList(scope));
  const missing = wanted.find((each) => !isGranted(preset, each, granted));
  if (missing) return `the token has the scope "${scope}", without ${missing}`;

  const askedToNarrow = !preset.apiByScope && !target.audience && !target.resource && wanted.length < granted.length;
  const unchanged = sameSet(granted, apiScopes(splitList(login.grantedScope)));
  return askedToNarrow && unchanged ? `the token still has the scope "${scope}"` : undefined;
}
