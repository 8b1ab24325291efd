// Dynamic client registration (RFC 7591).
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { asText, type Json } from '../common/json';
import { type Http, secureUrl, withRetries } from '../net/http';
import { presetFor } from '../providers/choose';
import type { Client } from './client';
import type { Discovery } from './discovery';
import { DEVICE_GRANT } from './grants/device';
import { randomValue } from './grants/pkce';
import { postOnce } from './post';
import { invalidResponse, isOutage, isSuccess, type OAuthResponse, parseResponse, responseError } from './response';
import { tokenIn } from './token-response';

const METHODS = { none: 'none', client_secret_basic: 'basic', client_secret_post: 'post' } as const;
const OWN_APP_HINT = 'Register an app at the provider yourself, and give its id with --client-id.';
const LONGEST_ID = 2048;

export interface RegistrationManagement {
  uri: string;
  accessToken: string;
}

export interface RegisteredClient {
  id: string;
  secret?: string;
  method: 'none' | 'basic' | 'post';
  management?: RegistrationManagement;
}

/** With a `redirectUri` the client is for the browser flow, and otherwise for the device flow. */
export async function register(
  ctx: Context,
  http: Http,
  discovery: Discovery,
  scope: string[],
  redirectUri?: string,
): Promise<RegisteredClient> {
  const { server, capabilities } = discovery;
  if (!capabilities.registration)
    throw new DevloginError('usage', `${server.issuer} does not let clients register themselves.`, OWN_APP_HINT);
  const url = secureUrl(capabilities.registration, server.issuer).href;

  async function ask([metadata, ...fallbacks]: Json[]): Promise<OAuthResponse> {
    const request = {
      url,
      method: 'POST',
      headers: { 'content-type': 'application/json' },
      body: JSON.stringify(metadata),
    } as const;
    const reply = parseResponse(await withRetries(ctx, () => http(request)));
    return reply.status === 400 && fallbacks.length > 0 ? ask(fallbacks) : reply;
  }

  const reply = await ask(proposals(discovery, scope, redirectUri));
  if (isSuccess(reply) && reply.body?.client_id) return readRegistered(reply, server.authMethods);
  const { code, message, hint } = responseError({ preset: presetFor(server) }, reply, 'the registration');
  throw new DevloginError(code, message, isOutage(reply) ? hint : OWN_APP_HINT);
}

/** The client that devlogin would like to be, and then what it settles for. */
function proposals({ server, capabilities }: Discovery, scope: string[], redirectUri: string | undefined): Json[] {
  const refreshes = capabilities.grants?.includes('refresh_token') ?? true;
  const metadata = {
    client_name: 'devlogin',
    // Otherwise the redirect's port may not change.
    application_type: 'native',
    token_endpoint_auth_method: 'none',
    grant_types: [redirectUri ? 'authorization_code' : DEVICE_GRANT, ...(refreshes ? ['refresh_token'] : [])],
    response_types: redirectUri ? ['code'] : [],
    redirect_uris: redirectUri ? [redirectUri] : [],
  };
  // Some servers allow a client only the scopes that it registered, and others refuse to register an API's scopes.
  const namesScope = scope.length > 0 && scope.every((each) => capabilities.scopes?.includes(each) ?? true);
  const asPublic = namesScope ? [{ ...metadata, scope: scope.join(' ') }, metadata] : [metadata];
  const method = Object.keys(METHODS).find((each) => server.authMethods?.includes(each)) ?? 'none';
  return method === 'none'
    ? asPublic
    : [...asPublic, ...asPublic.map((each) => ({ ...each, token_endpoint_auth_method: method }))];
}

function readRegistered(reply: OAuthResponse, offered: string[] = []): RegisteredClient {
  const id = tokenIn(reply, 'client_id')?.trim() ?? '';
  if (id.length > LONGEST_ID) throw invalidResponse(reply, 'client_id is too long');
  const secret = tokenIn(reply, 'client_secret');
  const named = [asText(reply.body?.token_endpoint_auth_method), ...offered.filter((each) => each !== 'none')];
  const method =
    named.map((name) => Object.entries(METHODS).find(([each]) => each === name)?.[1]).find(Boolean) ?? 'basic';
  const uri = asText(reply.body?.registration_client_uri);
  const accessToken = tokenIn(reply, 'registration_access_token');
  // The token goes back only to the server that gave it.
  const isManageable = uri && accessToken && URL.parse(uri)?.origin === new URL(reply.url).origin;
  return { id, secret, method: secret ? method : 'none', management: isManageable ? { uri, accessToken } : undefined };
}

/** A provider may forget a client, and in the browser flow would say so only to the browser. So it is asked first. */
export async function isStale(client: Client, management: RegistrationManagement | undefined): Promise<boolean> {
  if (management) {
    const request = { url: management.uri, headers: { authorization: `Bearer ${management.accessToken}` } };
    if (isSuccess(parseResponse(await client.http(request)))) return false;
  }
  // A made-up token changes nothing, but the client is checked before it is.
  const token = randomValue();
  const reply = client.server.endpoints.revocation
    ? await postOnce(client, 'revocation', { token })
    : await postOnce(client, 'token', { grant_type: 'refresh_token', refresh_token: token });
  return reply.error?.code === 'invalid_client' || (reply.status === 401 && reply.error?.code !== 'invalid_grant');
}
