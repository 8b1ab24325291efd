import { DevloginError } from './errors';
import { asText, isTooDeep, type Json, parseObject } from './json';

/** A token to hand out. Times are milliseconds since 1970. */
export interface Token {
  value: string;
  type: string;
  scope?: string;
  obtainedAt: number;
  expiresAt?: number;
  /** Set, as it is handed out, on a token that is useless without a proof. The record keeps the key apart. */
  dpopKey?: DpopKey;
}

/** A private P-256 key, as a JWK. */
export type DpopKey = Record<'kty' | 'crv' | 'x' | 'y' | 'd', string>;

export function withDpopKey(token: Token, key: DpopKey | undefined): Token {
  return key && token.type.toLowerCase() === 'dpop' ? { ...token, dpopKey: key } : token;
}

/** The end of the year 9999: later times have no ISO 8601 spelling that every tool reads. */
const MAX_TIME_MS = 253_402_300_799_000;

/** Claims are stored inside a record, which has a limit of its own. */
export const DEEPEST_CLAIM = 100;

/** Over 31 years: not a lifetime, but a time since 1970 or a way of saying never. */
export const IMPLAUSIBLE_LIFE_S = 1e9;

function asTime(ms: number): number | undefined {
  return ms <= MAX_TIME_MS ? Math.max(ms, 0) : undefined;
}

/** Printable ASCII only (RFC 6749 appendix A), so that a token can't add a header or a line. */
export function isTokenText(value: unknown): value is string {
  return typeof value === 'string' && /^[ -~]+$/.test(value) && value.trim() !== '';
}

/** One part of a JWT, unverified. */
export function jwtPart(token: string, part: 'header' | 'claims'): Json | undefined {
  const [header = '', claims = '', ...rest] = token.split('.');
  if (rest.length !== 1) return undefined;
  const json = parseObject(Buffer.from(part === 'header' ? header : claims, 'base64url').toString());
  return isTooDeep(json, DEEPEST_CLAIM) ? undefined : json;
}

/** A token with what it says of itself, if it is a JWT. */
export function describeToken(value: string, now: number): Token {
  const { exp, iat, scope, scp } = jwtPart(value, 'claims') ?? {};
  const granted = scope ?? scp;
  return {
    value,
    type: 'Bearer',
    scope: asText(Array.isArray(granted) ? granted.filter(isTokenText).join(' ') : granted),
    obtainedAt: typeof iat === 'number' ? Math.min(iat * 1000, now) : now,
    expiresAt: typeof exp === 'number' ? asTime(exp * 1000) : undefined,
  };
}

/** A token as a person pastes it: padded, or with the header's words before it. */
export function pastedToken(text: string, origin: string): string {
  const value = text.trim().replace(/^(authorization:\s*)?bearer([ \t]+|$)/i, '');
  if (isTokenText(value)) return value;
  const problem = value === '' ? 'holds no token' : 'holds a line break, a control character or non-ASCII text';
  throw new DevloginError('usage', `${origin} ${problem}.`, 'Give the token alone, on one line.');
}
