import { DevloginError } from './errors';
import { asText, isTooDeep, type Json, parseObject } from './json';
import { withoutQuotes } from './text';

/** An access token that a command can print or pass on. Times are milliseconds since 1970. */
export interface Token {
  value: string;
  type: string;
  scope?: string;
  obtainedAt: number;
  expiresAt?: number;
  /**
   * The key for a token that can be used only with a DPoP proof. It is added when the token is returned to a command.
   * The record stores the key separately.
   */
  dpopKey?: DpopKey;
}

/** A private P-256 key, as a JWK. */
export type DpopKey = Record<'kty' | 'crv' | 'x' | 'y' | 'd', string>;

export function withDpopKey(token: Token, key: DpopKey | undefined): Token {
  return key && token.type.toLowerCase() === 'dpop' ? { ...token, dpopKey: key } : token;
}

/** The end of the year 9999. Later times have no ISO 8601 format that every tool can read. */
const MAX_TIME_MS = 253_402_300_799_000;

/** This is lower than the general depth limit, because claims are nested inside a record that must stay within it. */
export const MAX_CLAIM_DEPTH = 100;

/** This is over 31 years. Such a value is not a real lifetime: it is a Unix timestamp, or it means "never". */
export const IMPLAUSIBLE_LIFETIME_S = 1e9;

function asTime(ms: number): number | undefined {
  return ms <= MAX_TIME_MS ? Math.max(ms, 0) : undefined;
}

/** A token may contain only printable ASCII (RFC 6749 appendix A), so that it can't inject a header or a line. */
export function isTokenText(value: unknown): value is string {
  return typeof value === 'string' && /^[ -~]+$/.test(value) && value.trim() !== '';
}

/** Decodes one part of a JWT, without verifying the signature. */
export function jwtPart(token: string, part: 'header' | 'claims'): Json | undefined {
  const [header = '', claims = '', ...rest] = token.split('.');
  if (rest.length !== 1) return undefined;
  const json = parseObject(Buffer.from(part === 'header' ? header : claims, 'base64url').toString());
  return isTooDeep(json, MAX_CLAIM_DEPTH) ? undefined : json;
}

/** Builds a `Token` from its value. If the value is a JWT, the scope and times come from its claims. */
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

/**
 * Extracts a token from text that a user pasted, which may have surrounding whitespace or a prefix such as
 * "Authorization: Bearer".
 */
export function pastedToken(text: string, origin: string): string {
  // cmd.exe keeps the quotes in `echo "abc"` and in `set AGENT_TOKEN="abc"`.
  const value = withoutQuotes(text.trim()).replace(/^(authorization:\s*)?bearer([ \t]+|$)/i, '');
  if (isTokenText(value)) return value;
  const problem = value === '' ? 'holds no token' : 'holds a line break, a control character or non-ASCII text';
  throw new DevloginError('usage', `${origin} ${problem}.`, 'Give the token alone, on one line.');
}
