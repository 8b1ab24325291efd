// Token revocation (RFC 7009), and the alternatives that GitHub and Better Auth offer instead.
import { type Client, endpoint, type Fields } from './client';
import { basicAuth } from './client-auth';
import { asJson, post } from './post';
import { requestError } from './request-error';
import { isSuccess, isWebPage, type OAuthResponse, parseResponse } from './response';

export function canRevoke({ server, preset, credentials }: Client): boolean {
  return !!server.endpoints.revocation && (preset.revocation?.by !== 'delete' || !!credentials.secret);
}

export async function revoke(
  client: Client,
  token: string,
  tokenType: 'refresh_token' | 'access_token',
): Promise<void> {
  const response = await send(client, token, tokenType);
  if (!isSuccess(response) || isWebPage(response)) throw requestError(client, response, 'the revocation');
}

async function send(client: Client, token: string, tokenType: string): Promise<OAuthResponse> {
  const { id, secret = '' } = client.credentials;
  const sendJson = async (
    method: 'POST' | 'DELETE',
    fields: Fields,
    authHeaders: Record<string, string>,
  ): Promise<OAuthResponse> => {
    const { headers, body } = asJson(fields);
    const request = {
      url: endpoint(client.server, 'revocation'),
      method,
      headers: { ...headers, ...authHeaders },
      body,
    };
    return parseResponse(await client.http(request), [token, secret].filter(Boolean));
  };
  switch (client.preset.revocation?.by) {
    case 'delete':
      return sendJson('DELETE', { access_token: token }, basicAuth(id, secret));
    case 'sign-out':
      return sendJson('POST', {}, { authorization: `Bearer ${token}` });
    default:
      return post(client, 'revocation', { token, token_type_hint: tokenType });
  }
}
