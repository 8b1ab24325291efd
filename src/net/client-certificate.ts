// Reads the certificate and key for mutual TLS (RFC 8705).

import { createPrivateKey, type KeyObject, X509Certificate } from 'node:crypto';

import { existsSync } from 'node:fs';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { readSettingFile } from '../common/files';
import { shellWord } from '../common/shell';

export interface TlsSettings {
  caFile?: string;
  tlsCert?: string;
  tlsKey?: string;
}

/** Returns both as PEM, or undefined if there is no certificate. Throws unless they can be used together. */
export function readClientCertificate(
  ctx: Context,
  { tlsCert, tlsKey }: TlsSettings,
): { cert: string; key: string } | undefined {
  if (!tlsCert && !tlsKey) return undefined;
  if (!tlsCert)
    throw new DevloginError(
      'usage',
      '--tls-key is set, but --tls-cert is not.',
      'Give the certificate with --tls-cert FILE.',
    );
  const certText = readSettingFile('--tls-cert', tlsCert);
  const chain = readChain(certText);
  // A profile may still have the key file of an earlier certificate, so a key beside the certificate comes first.
  const hasOwnKey = /BEGIN (RSA |EC )?PRIVATE KEY/.test(certText) && !certText.includes('ENCRYPTED');
  const keyPath = hasOwnKey ? tlsCert : (tlsKey ?? tlsCert);
  const key = readKey(keyPath === tlsCert ? certText : readSettingFile('--tls-key', keyPath), keyPath);
  const own = chain.find((certificate) => certificate.checkPrivateKey(key));
  if (!own) {
    const message = `The key in ${keyPath} does not match the certificate in ${tlsCert}.`;
    throw new DevloginError('usage', message, 'Give --tls-key the key that this certificate was issued for.');
  }
  if (Date.parse(own.validTo) < ctx.now()) ctx.warn(`The client certificate in ${tlsCert} expired on ${own.validTo}.`);
  // TLS requires the client's own certificate to come first.
  const cert = [own, ...chain.filter((each) => each !== own)].join('');
  return { cert, key: key.export({ format: 'pem', type: 'pkcs8' }).toString() };
}

function readChain(text: string): X509Certificate[] {
  try {
    const chain = pemCertificates(text).map((block) => new X509Certificate(block));
    if (chain.length > 0) return chain;
  } catch {
    // A damaged block gets the same error as a missing one.
  }
  const hint = 'Give a PEM file. To convert a .p12 or .pfx file, run `openssl pkcs12 -in FILE -nodes -out NEW_FILE`.';
  throw new DevloginError('usage', 'The file given as --tls-cert holds no readable PEM certificate.', hint);
}

function readKey(text: string, path: string): KeyObject {
  if (/BEGIN ENCRYPTED PRIVATE KEY|Proc-Type: 4,ENCRYPTED/.test(text)) {
    // openssl overwrites its output file without asking.
    let output = `${path}.decrypted`;
    while (existsSync(output)) output += '2';
    const hint = `Decrypt it with \`openssl pkey -in ${shellWord(path)} -out ${shellWord(output)}\`, and give the new file with --tls-key.`;
    throw new DevloginError(
      'usage',
      `The key in ${path} is encrypted, and devlogin can't ask for its passphrase.`,
      hint,
    );
  }
  try {
    return createPrivateKey(text);
  } catch {
    throw new DevloginError(
      'usage',
      `${path} holds no readable private key.`,
      "Give the certificate's PEM key with --tls-key FILE.",
    );
  }
}

export function pemCertificates(text: string): string[] {
  return text.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
}
