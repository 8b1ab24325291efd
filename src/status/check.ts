// `whoami --check`: does the provider still honour the login?

import { type Account, loginNeeded, matchingLogin } from '../account/account';
import { clientOf } from '../account/connect';
import { isFresh, isRenewable } from '../account/freshness';
import type { Login } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { isUnattended } from '../common/flows';
import type { Json } from '../common/json';
import { requestUserinfo } from '../oauth/userinfo';
import { TOKEN_VARIABLE } from '../token/agent-token';
import { refreshNow } from '../token/refresh';
import type { TokenSource } from '../token/source';

/** The source as it is after the check. Where there is nobody to ask, it says so. */
export async function confirm(ctx: Context, source: TokenSource): Promise<TokenSource> {
  if (source.kind === 'variable') {
    ctx.warn(`Not checked: ${TOKEN_VARIABLE} is never sent anywhere.`);
    return source;
  }
  const { account } = source;
  const login = matchingLogin(account, source.login);
  const verdict = await askUserinfo(ctx, account, login);
  if (verdict === 'accepted') return source;
  // Userinfo also turns away tokens for other APIs, so a refresh has the last word.
  if (isRenewable(login)) return { ...source, login: await refreshNow(ctx, account) };
  if (verdict === 'rejected') throw loginNeeded(account.profile, 'The provider no longer accepts the token.');
  const why = login.server
    ? 'the provider has neither a usable userinfo nor a refresh token to ask with'
    : 'a pasted token is never sent anywhere';
  ctx.warn(`Not checked: ${why}.`);
  return source;
}

async function askUserinfo(ctx: Context, account: Account, login: Login): Promise<'accepted' | 'rejected' | 'unknown'> {
  const { server, token } = login;
  if (!server?.endpoints.userinfo || !token || isUnattended(login.flow)) return 'unknown';
  const isDueForRenewal = isRenewable(login) && (login.refused || !isFresh(token, ctx.now()));
  if (isDueForRenewal) return 'unknown';

  let claims: Json | undefined;
  try {
    claims = await requestUserinfo(clientOf(ctx, account.profile.settings, login, server), token);
  } catch (error) {
    // An outage is worth reporting only where userinfo is the one way to ask, and once worked.
    const isOnlyWitness = !isRenewable(login) && !login.noUserinfo;
    if (isError(error, 'failed') || (isError(error, 'unavailable') && !isOnlyWitness)) return 'unknown';
    throw error;
  }
  if (claims && (login.claims.sub === undefined || login.claims.sub === claims.sub)) return 'accepted';
  if (login.noUserinfo) return 'unknown';
  if (!claims) return 'rejected';
  throw new DevloginError(
    'failed',
    'The provider says that the token is for another subject.',
    'Run `devlogin login`.',
  );
}
