// Calculates when an access token expires, including from the nonstandard values that providers send.
import { describeToken, IMPLAUSIBLE_LIFETIME_S, jwtPart } from '../common/token';
import { invalidResponse, type OAuthResponse } from './response';

/** A value is accepted as a Unix timestamp only if it is less than this far in the future. */
const YEAR_MS = 366 * 86_400_000;

/**
 * The expiry is counted from `requestedAt`, the local time of the request, so that a wrong clock on either side has no
 * effect.
 */
export function expiryOf(response: OAuthResponse, token: string, requestedAt: number): number | undefined {
  const seconds = readExpiresIn(response);
  if (seconds > 0 && seconds < IMPLAUSIBLE_LIFETIME_S) {
    // If the token is a JWT with a shorter lifetime, use that, because `expires_in` may be in milliseconds.
    return requestedAt + Math.min(seconds * 1000, jwtLifetime(token) ?? Number.POSITIVE_INFINITY);
  }
  // 0 and -1 mean "never" or "unknown". A very large number may be a Unix timestamp, in seconds or milliseconds.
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
  return seconds > 0 && seconds < IMPLAUSIBLE_LIFETIME_S ? seconds * 1000 : undefined;
}

function jwtExpiry(token: string, requestedAt: number): number | undefined {
  const { expiresAt } = describeToken(token, requestedAt);
  if (expiresAt === undefined) return undefined;
  const lifetime = jwtLifetime(token);
  // If a new token seems to have expired, or to expire later than its own lifetime allows, then the provider's clock
  // and the local clock differ.
  const clocksDiffer = expiresAt <= requestedAt || (lifetime !== undefined && expiresAt > requestedAt + lifetime);
  return clocksDiffer ? lifetime && requestedAt + lifetime : expiresAt;
}
