import { isUnattended } from '../common/flows';
import { IMPLAUSIBLE_LIFETIME_S, type Token } from '../common/token';
import type { Login } from './login';

const MARGIN_MS = 60_000;
/** A token with no known expiry is refreshed after this time, if possible. Salesforce's may last only 15 minutes. */
const ASSUMED_LIFE_MS = 10 * 60_000;

/** When a token should be replaced: 60 s or half its life before it expires, whichever is shorter. */
export function dueAt({ obtainedAt, expiresAt }: Token): number {
  // The first release mistook a timestamp in expires_in for a lifetime, and its records may still hold the result.
  if (expiresAt === undefined || expiresAt - obtainedAt >= IMPLAUSIBLE_LIFETIME_S * 1000)
    return obtainedAt + ASSUMED_LIFE_MS;
  return expiresAt - Math.min(MARGIN_MS, Math.max(expiresAt - obtainedAt, 0) / 2);
}

/** True if the token has more than `minTtl` milliseconds left. */
export function isValidFor(token: Token, now: number, minTtl = 0): boolean {
  return token.expiresAt === undefined || token.expiresAt - now > minTtl;
}

/** True if the token is valid, and is not due for a refresh. */
export function isFresh(token: Token, now: number, minTtl?: number): boolean {
  // A token from the future means that the clock was set back, so its expiry can't be trusted.
  return now > token.obtainedAt - MARGIN_MS && now < dueAt(token) && isValidFor(token, now, minTtl);
}

export function isRefreshable(login: Login): boolean {
  return isUnattended(login.flow) || login.refreshToken !== undefined;
}
