import { asText, isObject, type Json } from '../common/json';
import { type Token, withDpopKey } from '../common/token';
import { type Client, endpoint } from './client';
import { withDpopProof } from './post';
import { requestError } from './request-error';
import { isOutage, isSuccess, parseResponse } from './response';

/** Returns the claims about a token's user, or undefined if the provider does not accept the token. */
export async function requestUserinfo(client: Client, token: Token): Promise<Json | undefined> {
  const url = endpoint(client.server, 'userinfo');
  const { value, dpopKey } = withDpopKey(token, client.credentials.dpopKey);
  const authorization = `${dpopKey ? 'DPoP' : 'Bearer'} ${value}`;
  const response = await withDpopProof(client, dpopKey, { method: 'GET', url: new URL(url) }, value, async (dpop) =>
    parseResponse(await client.http({ url, headers: { authorization, ...dpop } }), [value]),
  );
  // Session endpoints, such as Better Auth's, respond with `null` if the token has expired or was revoked.
  if (response.text.trim() === 'null') return undefined;
  if (!isOutage(response) && (response.status === 401 || response.error?.code === 'invalid_token')) return undefined;
  if (!isSuccess(response) || !response.body) throw requestError(client, response, 'the request for user info', 'sub');
  return userClaims(!response.body.sub && isObject(response.body.user) ? response.body.user : response.body);
}

/** Providers that do not use OpenID Connect, such as GitHub, identify a user by `id` instead of `sub`. */
export function userClaims(user: Json): Json {
  return { ...user, sub: asText(user.sub ?? user.id) };
}
