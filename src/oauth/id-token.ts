// ID token validation (OpenID Connect Core §3.1.3.7).
import { compactVerify, createLocalJWKSet, errors, type JSONWebKeySet } from 'jose';
import { DevloginError, isError, messageOf } from '../common/errors';
import { asList, asText, isObject, type Json } from '../common/json';
import { duration, shorten } from '../common/text';
import { jwtPart } from '../common/token';
import { getPublic } from '../net/http';
import type { Client } from './client';
import { expectedIssuer } from './issuer';
import { parseResponse, responseError } from './response';

export const LEEWAY_S = 300;

interface ExpectedClaims {
  nonce?: string;
  /** On a refresh, the subject of the existing login. */
  subject?: unknown;
}

/** Either the token's claims, or the reason why it can't be validated. In that case the token must not be stored. */
export type IdTokenCheck = { claims: Json; problem?: undefined } | { claims?: undefined; problem: string };

/** Throws if the token is invalid. If the token can't be validated either way, this only prints a warning. */
export async function checkIdToken(client: Client, idToken: string, expected: ExpectedClaims): Promise<IdTokenCheck> {
  const check = await validateIdToken(client, idToken, expected);
  if (check.problem) client.ctx.warn(`Ignoring the ID token: ${check.problem}.`);
  return check;
}

async function validateIdToken(client: Client, idToken: string, expected: ExpectedClaims): Promise<IdTokenCheck> {
  const alg = asText(jwtPart(idToken, 'header')?.alg);
  const claims = jwtPart(idToken, 'claims');
  if (!alg || !claims)
    return { problem: idToken.split('.').length === 5 ? 'it is encrypted' : 'it is not a signed JWT' };
  if (alg.toLowerCase() === 'none') throw invalidIdToken('it is unsigned (alg: none)');
  // An HMAC signature can be verified only with the client secret, and a public client has no secret.
  const isHmac = /^HS(256|384|512)$/.test(alg);
  const jwksUri = client.server.endpoints.jwks;
  if (!isHmac && !jwksUri) return { problem: 'the provider publishes no keys to check it with' };
  checkClaims(client, claims, expected);
  const problem = !isHmac && jwksUri ? await checkSignature(client, idToken, jwksUri) : undefined;
  return problem ? { problem: problem } : { claims };
}

/** This is separate from the signature check, because an HMAC-signed token gets only these checks. */
function checkClaims(
  { ctx, server, preset, credentials }: Client,
  claims: Json,
  { nonce, subject }: ExpectedClaims,
): void {
  if (nonce !== undefined && claims.nonce !== nonce) throw invalidIdToken('its nonce is not the one sent');
  const issuer = expectedIssuer(preset, server, claims);
  if (claims.iss !== issuer)
    throw invalidIdToken(`its issuer is ${shorten(asText(claims.iss) ?? 'missing', 200)}, not ${issuer}`);
  const audiences = asList(claims.aud) ?? [];
  if (!audiences.includes(credentials.id ?? '')) throw invalidIdToken('its audience is not this client');
  if (audiences.length > 1 && claims.azp !== credentials.id)
    throw invalidIdToken('it was issued to another of its audiences (azp)');

  const { sub, iat, exp, nbf = 0 } = claims;
  if (typeof sub !== 'string') throw invalidIdToken('it names no subject');
  if (subject !== undefined && sub !== subject) throw invalidIdToken('it is for another subject than the login');
  if (typeof iat !== 'number' || typeof exp !== 'number' || typeof nbf !== 'number') {
    throw invalidIdToken('its times (iat, exp, nbf) are missing or not numbers');
  }
  const now = ctx.now() / 1000;
  if (exp <= now - LEEWAY_S || nbf > now + LEEWAY_S) throw clockError(claims, ctx.now());
}

async function fetchKeys(client: Client, url: string): Promise<JSONWebKeySet> {
  const response = parseResponse(await getPublic(client.ctx, client.http, url));
  if (!Array.isArray(response.body?.keys)) throw responseError(client, response, 'the request for its keys');
  return { keys: response.body.keys.filter(isObject) };
}

/** Returns undefined if the signature is valid, or the reason if it can't be checked. Throws if it is wrong. */
async function checkSignature(client: Client, idToken: string, jwksUri: string): Promise<string | undefined> {
  try {
    await verify(idToken, await fetchKeys(client, jwksUri));
    return undefined;
  } catch (error) {
    if (error instanceof errors.JWSSignatureVerificationFailed) throw invalidIdToken('its signature is wrong');
    if (error instanceof errors.JWKSNoMatchingKey) return 'the provider does not publish the key that signed it';
    const cause = shorten(messageOf(error), 300).replace(/\.$/, '');
    return isError(error, 'unavailable', 'failed')
      ? `its keys can't be had. ${cause}`
      : `its signature can't be checked (${cause})`;
  }
}

async function verify(idToken: string, keys: JSONWebKeySet): Promise<unknown> {
  try {
    return await compactVerify(idToken, createLocalJWKSet(keys));
  } catch (error) {
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) {
      if (await compactVerify(idToken, key).catch(() => false)) return undefined;
    }
    throw new errors.JWSSignatureVerificationFailed();
  }
}

function clockError(claims: Json, now: number): DevloginError {
  const expiredForMs = now - Number(claims.exp) * 1000;
  const problem =
    expiredForMs > 0
      ? `expired ${duration(expiredForMs)} ago`
      : `is not valid for ${duration(Number(claims.nbf) * 1000 - now)}`;
  const message = `By this machine's clock (${new Date(now).toISOString()}), the new ID token ${problem}.`;
  return new DevloginError('failed', message, 'Set the clock right, then try again.');
}

function invalidIdToken(problem: string): DevloginError {
  const hint = "Check the issuer and client id. If they are right, tell the provider's operator.";
  return new DevloginError('failed', `The ID token was refused: ${problem}.`, hint);
}
