// RFC 7009, and what providers have in its place.
import { asJson, type Client, endpoint, post } from './client';
import { basicAuth } from './client-auth';
import { refusal } from './refusal';
import { isSuccess, type Reply, readReply } from './reply';

export function canRevoke({ server, preset, credentials }: Client): boolean {
  return !!server.endpoints.revocation && (preset.revokeBy !== 'delete' || !!credentials.secret);
}

export async function revoke(client: Client, token: string, kind: 'refresh_token' | 'access_token'): Promise<void> {
  const reply = await send(client, token, kind);
  if (!isSuccess(reply) || reply.text.trimStart().startsWith('<')) throw refusal(client, reply, 'the revocation');
}

async function send(client: Client, token: string, kind: string): Promise<Reply> {
  const { revokeBy } = client.preset;
  if (!revokeBy) return post(client, 'revocation', { token, token_type_hint: kind });
  const { id, secret = '' } = client.credentials;
  const [method, fields, proof] =
    revokeBy === 'delete'
      ? (['DELETE', { access_token: token }, basicAuth(id, secret)] as const)
      : (['POST', {}, { authorization: `Bearer ${token}` }] as const);
  const { headers, body } = asJson(fields);
  const url = endpoint(client.server, 'revocation');
  return readReply(
    await client.http({ url, method, headers: { ...headers, ...proof }, body }),
    [token, secret].filter(Boolean),
  );
}
