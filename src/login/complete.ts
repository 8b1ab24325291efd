// From tokens to a login, with who the person is.

import { isValidFor } from '../account/freshness';
import { loginWithoutTokens } from '../account/new-login';
import type { Login } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError, isError, messageOf } from '../common/errors';
import { isTooDeep, type Json } from '../common/json';
import { DEEPEST_CLAIM, describeToken, jwtPart } from '../common/token';
import type { Settings } from '../config/settings';
import type { Client } from '../oauth/client';
import { checkIdToken } from '../oauth/id-token';
import { warnOfMissingScopes } from '../oauth/scopes';
import type { TokenResponse } from '../oauth/token-response';
import { requestUserinfo, userClaims } from '../oauth/userinfo';

export function pastedLogin(ctx: Context, settings: Settings, value: string): Login {
  const token = describeToken(value, ctx.now());
  if (!isValidFor(token, ctx.now())) {
    throw new DevloginError('usage', 'That token has expired already.', 'Get a new one. Nothing was changed.');
  }
  return withTokens({ ...loginWithoutTokens(settings), claims: jwtPart(value, 'claims') ?? {} }, { token });
}

export function withTokens(login: Login, { token, refreshToken, idToken }: TokenResponse): Login {
  // RFC 6749 §5.1: a reply without a scope grants the one asked for.
  const grantedScope = token.scope ?? (login.askedScope.join(' ') || undefined);
  return { ...login, token: { ...token, scope: grantedScope }, grantedScope, refreshToken, idToken };
}

export async function completeLogin(
  client: Client,
  blank: Login,
  grant: TokenResponse,
  nonce?: string,
): Promise<Login> {
  const { claims: verified, fault } = grant.idToken ? await checkIdToken(client, grant.idToken, { nonce }) : {};
  const info = await userinfo(client, grant, verified);
  const claims = { ...(grant.user && userClaims(grant.user)), ...verified, ...info };
  const secrets = [grant.token.value, grant.refreshToken, grant.idToken].filter((secret) => secret !== undefined);
  const shown = Object.entries(claims).filter(([name, value]) => isShowable(name, value, secrets));
  const login = {
    ...blank,
    claims: Object.fromEntries(shown),
    idTokenFault: fault,
    noUserinfo: info ? undefined : true,
  };
  warnOfMissingScopes(client, blank.target.scope, grant.token.scope);
  return withTokens(login, { ...grant, idToken: verified && grant.idToken });
}

/** Claims are shown by whoami, which never shows a token. */
function isShowable(name: string, value: unknown, secrets: string[]): boolean {
  if (/token$|secret|^_claim_sources$/i.test(name) || isTooDeep(value, DEEPEST_CLAIM)) return false;
  const text = JSON.stringify(value) ?? '';
  return !secrets.some((secret) => text.includes(secret));
}

async function userinfo(client: Client, grant: TokenResponse, verified: Json | undefined): Promise<Json | undefined> {
  if (!client.server.endpoints.userinfo) return undefined;
  try {
    const claims = await requestUserinfo(client, grant.token);
    if (!claims || !verified || claims.sub === verified.sub) return claims;
    client.ctx.warn('Ignoring the user info: it is about another subject than the ID token.');
  } catch (error) {
    if (!isError(error, 'failed', 'unavailable')) throw error;
    // With an ID token, the user is known anyway.
    client.ctx[verified ? 'trace' : 'warn'](`No user info. ${messageOf(error)}`);
  }
  return undefined;
}
