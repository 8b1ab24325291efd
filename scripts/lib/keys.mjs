import { createPrivateKey, createPublicKey, generateKeyPairSync } from 'node:crypto';

/** The key goes through PEM, because Node 20 can deadlock when it exports a newly generated key as a JWK. */
export function newKeyPair(type, options) {
  const encoding = { privateKeyEncoding: { type: 'pkcs8', format: 'pem' } };
  const privateKey = createPrivateKey(generateKeyPairSync(type, { ...options, ...encoding }).privateKey);
  return { privateKey, publicKey: createPublicKey(privateKey) };
}
