// When an access token expires, from what providers really say about it.
import { describeToken, IMPLAUSIBLE_LIFE_S, jwtPart } from '../common/token';
import { invalidResponse, type OAuthResponse } from './response';

/** A time since 1970 is believed only if it is less than this far ahead. */
const YEAR_MS = 366 * 86_400_000;

/** Counted from `askedAt`, the local time of the request, so that a wrong clock on either side does not matter. */
export function expiryOf(response: OAuthResponse, token: string, requestedAt: number): number | undefined {
  const seconds = readExpiresIn(response);
  if (seconds > 0 && seconds < IMPLAUSIBLE_LIFE_S) {
    // A JWT's own lifetime wins if it is the shorter: the reply may be in milliseconds.
    return requestedAt + Math.min(seconds * 1000, jwtLifetime(token) ?? Number.POSITIVE_INFINITY);
  }
  // 0 and -1 mean "never" or "unknown", and a huge number may be a time, in seconds or milliseconds.
  return (
    jwtExpiry(token, requestedAt) ??
    [seconds * 1000, seconds].find((time) => seconds > 0 && time > requestedAt && time < requestedAt + YEAR_MS)
  );
}

function readExpiresIn(response: OAuthResponse): number {
  const value = response.body?.expires_in ?? '';
  if (typeof value === 'number' || typeof value === 'string') return Number(value);
  throw invalidResponse(response, 'expires_in is not a number of seconds');
}

function jwtLifetime(token: string): number | undefined {
  const { iat, exp } = jwtPart(token, 'claims') ?? {};
  const seconds = typeof iat === 'number' && typeof exp === 'number' ? exp - iat : 0;
  return seconds > 0 && seconds < IMPLAUSIBLE_LIFE_S ? seconds * 1000 : undefined;
}

function jwtExpiry(token: string, requestedAt: number): number | undefined {
  const { expiresAt } = describeToken(token, requestedAt);
  if (expiresAt === undefined) return undefined;
  const lifetime = jwtLifetime(token);
  // A new token that looks expired, or that would outlast its own lifetime, shows that the clocks differ.
  const clocksDiffer = expiresAt <= requestedAt || (lifetime !== undefined && expiresAt > requestedAt + lifetime);
  return clocksDiffer ? lifetime && requestedAt + lifetime : expiresAt;
}
