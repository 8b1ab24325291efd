// Decides whether a stored token can be used as it is.

import { changedSetting } from '../account/binding';
import { isFresh, isRefreshable, isValidFor } from '../account/freshness';
import type { Login } from '../account/login';
import { storedToken } from '../account/target';
import type { Context } from '../common/context';
import type { Token } from '../common/token';
import type { Profile } from '../config/profile';
import type { TokenRequest } from './source';

export type TokenCheck =
  | { state: 'ready'; token: Token }
  /** It needs a refresh, or at least a second look under the lock. */
  | { state: 'stale' }
  /** There is no usable token, and a refresh would not bring one. */
  | { state: 'unobtainable' };

export function checkToken(ctx: Context, login: Login, profile: Profile, request: TokenRequest): TokenCheck {
  // Another process may have saved a new login, and not yet its settings. Only the holder of the lock can tell.
  if (changedSetting(login, profile.settings)) return { state: 'stale' };
  const token = usableToken(ctx, login, profile, request);
  const neverHadIdToken = !login.idToken && !login.idTokenProblem;
  const canRefresh = isRefreshable(login) && !(request.idToken && neverHadIdToken);
  if (token && (!canRefresh || isFresh(token, ctx.now(), request.minTtl))) return { state: 'ready', token };
  return { state: canRefresh ? 'stale' : 'unobtainable' };
}

/** The requested token if it is still valid, even if it is due for a refresh. */
export function usableToken(ctx: Context, login: Login, profile: Profile, request: TokenRequest): Token | undefined {
  const token = storedToken(login, profile, request.idToken, ctx.now());
  const isRejected = token?.value === request.rejected && isRefreshable(login);
  const isGood = login.status.state === 'active' && !isRejected && !changedSetting(login, profile.settings);
  return token && isGood && isValidFor(token, ctx.now(), request.minTtl) ? token : undefined;
}
