// A valid token. While one is stored, this loads nothing heavy, takes no lock and writes nothing.
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { duration } from '../common/text';
import type { Token } from '../common/token';
import { loginCommand, type Profile } from '../config/profile';
import { type Account, boundLogin, loginNeeded, notLoggedIn } from './account';
import { changedSetting } from './binding';
import { isFresh, isRenewable, lasts } from './freshness';
import type { Login } from './record';
import type { Source, TokenRequest } from './source';
import { heldToken, otherTarget } from './target';
import { variableToken } from './variable';

/** With a token to fall back on, a stuck process is not worth a long wait. */
const SHORT_WAIT_MS = 5000;

export async function validToken(ctx: Context, source: Source): Promise<Token> {
  const { request } = source;
  if (source.kind === 'variable') return variableToken(ctx, source.note, request.minTtl);
  const { account, login } = source;
  if (!login) throw notLoggedIn(account);
  // A mismatch may be a login half saved, so it is judged under the lock.
  const bound = !changedSetting(login, account.profile.settings);
  const usable = bound ? usableToken(ctx, login, account.profile, request) : undefined;
  if (usable && isFresh(usable, ctx.now(), request.minTtl)) return usable;
  try {
    if (bound && !needsRenewal(ctx, login, account.profile, request))
      return checked(ctx, login, account.profile, request);
    return await renewedToken(ctx, account, request, usable && SHORT_WAIT_MS);
  } catch (error) {
    if (!usable || !isError(error, 'unavailable', 'store') || !lasts(usable, ctx.now(), request.minTtl)) throw error;
    ctx.warn(`The token could not be refreshed, and expires soon. ${error.message}`);
    return usable;
  }
}

function renewedToken(ctx: Context, account: Account, request: TokenRequest, waitMs?: number): Promise<Token> {
  const queuedAt = ctx.now();
  return account.locked(async (current) => {
    const { profile } = current;
    const login = boundLogin(current, await current.read());
    // Another process may have done the work meanwhile.
    if (!needsRenewal(ctx, login, profile, request)) return checked(ctx, login, profile, request);
    const { unlessJustFailed } = await import('./outage');
    const renewed = await unlessJustFailed(ctx, current, queuedAt, async () =>
      (await import('./renew')).renew(ctx, current, login, otherTarget(login, profile)),
    );
    const token = heldToken(renewed, profile, request.idToken, ctx.now());
    // What the provider has just issued is handed over however short its life, unless --min-ttl forbids it.
    const isNew = !request.idToken || renewed.idToken !== login.idToken;
    return token && isNew && !request.minTtl ? token : checked(ctx, renewed, profile, request, isNew);
  }, waitMs);
}

function usableToken(ctx: Context, login: Login, profile: Profile, request: TokenRequest): Token | undefined {
  const token = heldToken(login, profile, request.idToken, ctx.now());
  return token && !login.refused && lasts(token, ctx.now(), request.minTtl) ? token : undefined;
}

function needsRenewal(ctx: Context, login: Login, profile: Profile, request: TokenRequest): boolean {
  if (!isRenewable(login) || (request.idToken && !login.idToken)) return false;
  const token = usableToken(ctx, login, profile, request);
  return !token || !isFresh(token, ctx.now(), request.minTtl);
}

/** The token, when no better one can be had; else why there is none. */
function checked(ctx: Context, login: Login, profile: Profile, request: TokenRequest, isNew = false): Token {
  const usable = usableToken(ctx, login, profile, request);
  if (usable) return usable;
  const token = heldToken(login, profile, request.idToken, ctx.now());
  if (!token && request.idToken) {
    const hint = `If the provider speaks OpenID Connect, run \`${loginCommand(profile)} --scope openid\`.`;
    throw new DevloginError('failed', 'This login has no ID token.', hint);
  }
  if (!token) {
    const hint = 'Log in to another --profile with that --scope, --audience or --resource.';
    throw new DevloginError(
      'failed',
      'This login has no refresh token, so it serves only its own API and scope.',
      hint,
    );
  }
  const left = (token.expiresAt ?? 0) - ctx.now();
  if (isNew) {
    const hint = 'Lower --min-ttl, or raise the token lifetime at the provider.';
    throw new DevloginError('failed', `Even a new token lasts only ${duration(left)}, less than --min-ttl.`, hint);
  }
  const fault = left > 0 ? `has only ${duration(left)} left` : `expired ${duration(left)} ago`;
  const why = isRenewable(login) ? 'a refresh brings no new one' : 'there is no refresh token';
  throw loginNeeded(profile, `The ${request.idToken ? 'ID token' : 'token'} ${fault}, and ${why}.`);
}
