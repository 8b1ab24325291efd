// Additional tokens: checks that the provider issued what was requested, and keeps the newest few.

import { isValidFor } from '../account/freshness';
import type { Login, ProviderLogin, TokenTarget } from '../account/login';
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

const MAX_ADDITIONAL_TOKENS = 8;

const ANOTHER_PROFILE = 'Log in to another --profile with that --scope, --audience or --resource.';

export function assertSupportsAdditionalTokens({ preset }: Client, { name }: Profile): void {
  if (!preset.oneTokenOnly) return;
  const message = `This provider keeps one token for each login, so asking for another would ruin profile "${name}".`;
  throw new DevloginError('failed', message, `${ANOTHER_PROFILE} This login is unchanged.`);
}

export function additionalTokenRefused(client: Client, profile: Profile, description: string): DevloginError {
  const usual = `Name it when you log in, as in \`${loginCommand(profile, '--scope SCOPE')}\`. This login is unchanged.`;
  return new DevloginError(
    'failed',
    `The provider refused a token for that API or scope (${description}).`,
    presetHint(client, description) ?? usual,
  );
}

/**
 * Some providers answer a refresh with a narrower scope by revoking the primary token. Only the userinfo endpoint can show
 * that it is still valid.
 */
export async function mayHaveRevokedPrimaryToken(
  client: Client,
  login: Login,
  target: TokenTarget,
  rotated: boolean,
): Promise<boolean> {
  const namesApi = [target, login.target].some(({ audience, resource }) => audience || resource);
  if (!login.token || namesApi || client.preset.apiByScope) return false;
  if (login.noUserinfo || !client.server.endpoints.userinfo) return rotated;
  return !(await requestUserinfo(client, login.token).catch(() => undefined));
}

/** Returns a scope that the login had and its new token lacks, if there is one. */
export function lostScope({ preset }: Client, login: Login, { scope }: Token): string | undefined {
  if (scope === undefined || preset.apiByScope) return undefined;
  return apiScopes(splitList(login.grantedScope)).find((each) => !splitList(scope).includes(each));
}

export function withAdditionalToken(
  { ctx, preset }: Client,
  login: ProviderLogin,
  target: TokenTarget,
  token: Token,
): ProviderLogin {
  const problem =
    token.value === login.token?.value
      ? "it sent the login's own token again"
      : (audienceProblem(preset, login, target, token) ?? scopeProblem(preset, login, target, token));
  if (problem) {
    throw new DevloginError(
      'failed',
      `The provider ignored the request: ${problem}.`,
      `${ANOTHER_PROFILE} This login is unchanged.`,
    );
  }
  if ((target.audience || target.resource) && !audiencesOf(token)) {
    ctx.warn("The token is opaque, so devlogin can't confirm that it is for the API asked for.");
  }
  const key = keyOf(target);
  const rest = login.additionalTokens.filter((other) => other.key !== key && isValidFor(other.token, ctx.now()));
  const kept = { key, token: { ...token, scope: token.scope ?? target.scope?.join(' ') } };
  return { ...login, status: { state: 'active' }, additionalTokens: [kept, ...rest].slice(0, MAX_ADDITIONAL_TOKENS) };
}

function audiencesOf(token: Token | undefined): string[] | undefined {
  return token && asList(jwtPart(token.value, 'claims')?.aud);
}

function audienceProblem(preset: Preset, login: Login, target: TokenTarget, token: Token): string | undefined {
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

function scopeProblem(preset: Preset, login: Login, target: TokenTarget, token: Token): string | undefined {
  const scope = token.scope ?? describeToken(token.value, 0).scope;
  if (!scope || !target.scope) return undefined;
  const wanted = apiScopes(target.scope);
  const granted = apiScopes(splitList(scope));
  const missing = wanted.find((each) => !isGranted(preset, each, granted));
  if (missing) return `the token has the scope "${scope}", without ${missing}`;

  const requestedNarrower =
    !preset.apiByScope && !target.audience && !target.resource && wanted.length < granted.length;
  const unchanged = sameSet(granted, apiScopes(splitList(login.grantedScope)));
  return requestedNarrower && unchanged ? `the token still has the scope "${scope}"` : undefined;
}
