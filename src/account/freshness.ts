import { isUnattended } from '../common/flows';
import { IMPLAUSIBLE_LIFE_S, type Token } from '../common/token';
import type { Login } from './record';

const MARGIN_MS = 60_000;
/** How long a token that names no lifetime is relied on, if a new one can be had. Salesforce's may last 15 minutes. */
const ASSUMED_LIFE_MS = 10 * 60_000;

/** When a token should be replaced: 60 s or half its life before it expires, whichever is shorter. */
export function dueAt({ obtainedAt, expiresAt }: Token): number {
  // The first release took a time since 1970 for a lifetime, and stored the result.
  if (expiresAt === undefined || expiresAt - obtainedAt >= IMPLAUSIBLE_LIFE_S * 1000)
    return obtainedAt + ASSUMED_LIFE_MS;
  return expiresAt - Math.min(MARGIN_MS, Math.max(expiresAt - obtainedAt, 0) / 2);
}

export function isValidFor(token: Token, now: number, minTtl = 0): boolean {
  return token.expiresAt === undefined || token.expiresAt - now > minTtl;
}

export function isFresh(token: Token, now: number, minTtl?: number): boolean {
  // A token from the future means that the clock was set back, and its expiry says nothing.
  return now > token.obtainedAt - MARGIN_MS && now < dueAt(token) && isValidFor(token, now, minTtl);
}

export function isRenewable(login: Login): boolean {
  return isUnattended(login.flow) || login.refreshToken !== undefined;
}
