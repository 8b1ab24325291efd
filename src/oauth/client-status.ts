// Finds out whether a provider still knows a client that devlogin registered. In the browser flow, the provider would
// report a deleted client only to the browser.

import { asText } from '../common/json';
import type { EndpointName } from '../providers/preset';
import type { Client, Fields } from './client';
import { randomValue } from './grants/pkce';
import { postOnce } from './post';
import type { RegistrationManagement } from './register';
import { isOutage, isSuccess, parseResponse } from './response';
import { tokenIn } from './token-response';

export interface ClientStatus {
  state: 'exists' | 'deleted' | 'unknown';
  /** Reading a registration may replace the client secret and the registration access token (RFC 7592 §2.1). */
  secret?: string;
  management?: RegistrationManagement;
}

export async function clientStatus(
  client: Client,
  management: RegistrationManagement | undefined,
): Promise<ClientStatus> {
  const { secret } = client.credentials;
  return (
    (management && (await readRegistration(client, management))) ?? { state: await probe(client), secret, management }
  );
}

async function readRegistration(
  client: Client,
  { uri, accessToken }: RegistrationManagement,
): Promise<ClientStatus | undefined> {
  const response = parseResponse(await client.http({ url: uri, headers: { authorization: `Bearer ${accessToken}` } }));
  if (!isSuccess(response) || asText(response.body?.client_id) !== client.credentials.id) return undefined;
  return {
    state: 'exists',
    secret: tokenIn(response, 'client_secret') ?? client.credentials.secret,
    management: { uri, accessToken: tokenIn(response, 'registration_access_token') ?? accessToken },
  };
}

/**
 * A request with a random token changes nothing. Some providers answer it without looking at the client, so the answer
 * is evidence only if a client that does not exist gets a different one.
 */
async function probe(client: Client): Promise<ClientStatus['state']> {
  const stranger = { ...client, credentials: { ...client.credentials, id: randomValue() } };
  const token = randomValue();
  const requests: [EndpointName, Fields][] = [
    ['revocation', { token }],
    ['token', { grant_type: 'refresh_token', refresh_token: token }],
  ];
  for (const [name, fields] of requests.filter(([each]) => client.server.endpoints[each])) {
    const own = await postOnce(client, name, fields);
    if (own.error?.code === 'invalid_client') return 'deleted';
    const other = await postOnce(stranger, name, fields);
    const isPastClientCheck = isSuccess(own) || ['invalid_grant', 'server_error'].includes(own.error?.code ?? '');
    const isDifferent = own.status !== other.status || own.error?.code !== other.error?.code;
    if (isPastClientCheck && isDifferent && !isOutage(other)) return 'exists';
  }
  return 'unknown';
}
