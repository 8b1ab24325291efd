// Proof Key for Code Exchange (RFC 7636).
import { createHash, randomBytes } from 'node:crypto';
import type { Fields } from '../client';

/** Returns 256 random bits in a URL-safe encoding. */
export function randomValue(): string {
  return randomBytes(32).toString('base64url');
}

/** Returns the challenge fields for the authorization request, and the verifier for the token request. */
export function pkce(): { fields: Fields; verifier: string } {
  const verifier = randomValue();
  const challenge = createHash('sha256').update(verifier).digest('base64url');
  return { fields: { code_challenge: challenge, code_challenge_method: 'S256' }, verifier };
}
