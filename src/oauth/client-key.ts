// Signs a client assertion with a private key from a PEM or JWK file.
import { createHash, createPrivateKey, type JsonWebKey, type KeyObject, webcrypto, X509Certificate } from 'node:crypto';
import { modifyAssertion, PrivateKeyJwt } from 'oauth4webapi';
import { DevloginError } from '../common/errors';
import { readSettingFile } from '../common/files';
import { asList, asText, isObject, type Json, parseObject } from '../common/json';
import type { Client } from './client';

export async function signAssertion(client: Client, keyFile: string, url: string): Promise<string> {
  const { server, preset, credentials } = client;
  const { key, header } = await loadKey(keyFile);
  const audiences = { 'called-endpoint': url, 'token-endpoint': server.endpoints.token, issuer: server.issuer };
  const sign = PrivateKeyJwt(key, {
    [modifyAssertion]: (standardHeader, payload) => {
      Object.assign(standardHeader, header);
      payload.aud = audiences[preset.assertionAudience ?? 'issuer'];
    },
  });
  const form = new URLSearchParams();
  // The library's signer takes headers, but sets none; real ones would load all of fetch.
  await sign({ issuer: server.issuer }, { client_id: credentials.id ?? '' }, form, undefined as never);
  return form.get('client_assertion') ?? '';
}

async function loadKey(path: string): Promise<{ key: webcrypto.CryptoKey; header: Json }> {
  const text = readSettingFile('--client-key', path);
  const json = parseObject(text);
  const jwk = Array.isArray(json?.keys) ? json.keys.filter(isObject).find((each) => each.d) : json;
  try {
    const key = jwk ? createPrivateKey({ key: jwk as JsonWebKey, format: 'jwk' }) : createPrivateKey(text);
    const der = key.export({ type: 'pkcs8', format: 'der' });
    const algorithm = algorithmFor(key, asText(jwk?.alg));
    // EdDSA is the name that servers know; the library would write the newer Ed25519.
    const name = algorithm.name === 'Ed25519' ? { alg: jwk?.alg ?? 'EdDSA' } : {};
    return {
      key: await webcrypto.subtle.importKey('pkcs8', der, algorithm, false, ['sign']),
      header: { typ: 'JWT', kid: asText(jwk?.kid), ...name, ...thumbprints(text, jwk) },
    };
  } catch {
    throw new DevloginError(
      'usage',
      `${path} holds no private key that can sign.`,
      'Give --client-key an unencrypted RSA (2048 bits or more), EC or Ed25519 private key, as PEM or JWK.',
    );
  }
}

function algorithmFor(key: KeyObject, alg = 'RS256'): { name: string; hash?: string; namedCurve?: string } {
  const { kty, crv } = key.export({ format: 'jwk' });
  if (kty === 'EC') return { name: 'ECDSA', namedCurve: crv };
  if (kty === 'OKP') return { name: 'Ed25519' };
  if ((key.asymmetricKeyDetails?.modulusLength ?? 0) < 2048) throw new RangeError('short RSA key');
  return { name: alg.startsWith('PS') ? 'RSA-PSS' : 'RSASSA-PKCS1-v1_5', hash: `SHA-${alg.slice(2)}` };
}

/** Some servers find the key by its certificate, which sits beside it in the PEM file or in the JWK. */
function thumbprints(text: string, jwk: Json | undefined): Json {
  const chain = asList(jwk?.x5c)?.[0];
  const certificate = chain ? Buffer.from(chain, 'base64') : text.includes('BEGIN CERTIFICATE') && text;
  if (!certificate) return { x5t: jwk?.x5t, 'x5t#S256': jwk?.['x5t#S256'] };
  const digest = (hash: string): string =>
    createHash(hash).update(new X509Certificate(certificate).raw).digest('base64url');
  return { x5t: digest('sha1'), 'x5t#S256': digest('sha256') };
}
