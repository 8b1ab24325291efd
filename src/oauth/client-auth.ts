// Client authentication (RFC 6749 §2.3, RFC 7523).

import { DevloginError } from '../common/errors';
import { jobIdentityService } from '../providers/ci';
import { appliesTo } from '../providers/hints';
import type { Client, Credentials, Fields } from './client';
import { federatedToken } from './federation';

interface ClientAuthentication {
  fields?: Fields;
  headers?: Record<string, string>;
}

const SECRET_HINT = 'Give it with --client-secret-file FILE (- is stdin), or in DEVLOGIN_CLIENT_SECRET.';

export async function authenticate(client: Client, url: string): Promise<ClientAuthentication> {
  if (client.preset.anonymous) return {};
  const { id, secret } = client.credentials;
  const method = chooseMethod(client);
  if (method === 'none' || method === 'tls') return { fields: { client_id: id } };
  if (!id && (secret || client.credentials.keyFile)) {
    throw new DevloginError(
      'usage',
      'A client secret or key is given, but no client id.',
      'Give --client-id, or --client-auth none.',
    );
  }
  if (method === 'private-key-jwt') {
    const type = 'urn:ietf:params:oauth:client-assertion-type:jwt-bearer';
    return {
      fields: { client_id: id, client_assertion_type: type, client_assertion: await clientAssertion(client, url) },
    };
  }
  if (!secret) throw new DevloginError('usage', `--client-auth ${method} needs a client secret.`, SECRET_HINT);
  return method === 'post' ? { fields: { client_id: id, client_secret: secret } } : { headers: basicAuth(id, secret) };
}

/** The characters - _ . ~ are not escaped, so values that contain them also work at servers that never decode. */
export function basicAuth(id: string | undefined, secret: string): Record<string, string> {
  return { authorization: `Basic ${btoa(`${encodeURIComponent(id ?? '')}:${encodeURIComponent(secret)}`)}` };
}

export function chooseMethod({ ctx, credentials, preset, server, flow }: Client): NonNullable<Credentials['method']> {
  if (credentials.method === 'tls' && !credentials.hasCertificate)
    throw new DevloginError(
      'usage',
      '--client-auth tls needs a client certificate.',
      'Give it with --tls-cert FILE and --tls-key FILE.',
    );
  if (credentials.method) return credentials.method;
  if (credentials.keyFile || credentials.assertionFile) return 'private-key-jwt';
  if (credentials.secret) {
    const isSupported = (method: string): boolean => server.authMethods?.includes(`client_secret_${method}`) ?? false;
    return preset.secretIn ?? (isSupported('post') && !isSupported('basic') ? 'post' : 'basic');
  }
  const [reason, ...flows] = preset.needsSecret ?? [];
  if (reason && appliesTo(flow, flows)) throw new DevloginError('usage', reason, SECRET_HINT);
  if (flow !== 'client-credentials') return 'none';
  // Without a secret or key, the client authenticates with the CI job's identity token, or else with its certificate.
  return credentials.hasCertificate && !jobIdentityService(ctx) ? 'tls' : 'private-key-jwt';
}

async function clientAssertion(client: Client, url: string): Promise<string> {
  const { keyFile, assertionFile } = client.credentials;
  if (keyFile) return (await import('./client-key')).signAssertion(client, keyFile, url);
  return federatedToken(client, {
    role: 'client',
    flag: '--client-assertion-file',
    file: assertionFile,
    url,
    errorIfMissing: [
      'The client has no secret, key or assertion to authenticate with.',
      'Set DEVLOGIN_CLIENT_SECRET, or log in with --client-secret-file, --client-key, --client-assertion-file or --tls-cert.',
    ],
  });
}
