import { changedSetting } from '../account/binding';
import { isFresh, isRenewable, isValidFor } from '../account/freshness';
import type { Login } from '../account/record';
import { storedToken } from '../account/target';
import type { Context } from '../common/context';
import type { Token } from '../common/token';
import type { Profile } from '../config/profile';
import type { TokenRequest } from './source';

export function usableToken(ctx: Context, login: Login, profile: Profile, request: TokenRequest): Token | undefined {
  const token = storedToken(login, profile, request.idToken, ctx.now());
  const isRejected = token?.value === request.rejected && isRenewable(login);
  const valid = !login.refused && !isRejected && !changedSetting(login, profile.settings);
  return token && valid && isValidFor(token, ctx.now(), request.minTtl) ? token : undefined;
}

export function needsRenewal(ctx: Context, login: Login, profile: Profile, request: TokenRequest): boolean {
  const neverHadIdToken = !login.idToken && !login.idTokenFault;
  if (!isRenewable(login) || (request.idToken && neverHadIdToken)) return false;
  const token = usableToken(ctx, login, profile, request);
  return !token || !isFresh(token, ctx.now(), request.minTtl);
}
