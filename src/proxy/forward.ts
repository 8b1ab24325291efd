// Sends a request to the API with a valid token. Both the proxy and `devlogin api` use it.
import type { IncomingMessage } from 'node:http';
import type { Context } from '../common/context';
import { systemCode } from '../common/errors';
import type { Token } from '../common/token';
import { createProof, rememberNonce } from '../oauth/dpop';
import { withFraming } from './headers';
import type { Tokens } from './tokens';
import type { ApiRequest, Upstream } from './upstream';
import { CONNECTION_CLOSED } from './upstream';

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

export interface Route {
  ctx: Context;
  api: URL;
  tokens: Tokens;
  upstream: Upstream;
}

/** Tells a failure to get a token, which is the `cause`, from a failure to reach the API. */
export class NoToken extends Error {}

/** After a 401, the request is repeated once with a new DPoP nonce, and once with a new token. */
export async function forward(route: Route, request: ApiRequest): Promise<IncomingMessage> {
  const { ctx, api, tokens } = route;
  let token = tokens.ready() ?? (await tokens.obtain().catch(noToken));
  const tried = { nonce: false, token: false };
  for (;;) {
    const response = await sendWithToken(route, request, token);
    const hasNonce = token.dpopKey !== undefined && rememberNonce(ctx, api, response.headers['dpop-nonce']);
    if (response.statusCode !== 401) {
      tokens.markAccepted(token);
      return response;
    }

    const remedy = hasNonce && response.headers['www-authenticate']?.includes('use_dpop_nonce') ? 'nonce' : 'token';
    if (tried[remedy]) return response;
    tried[remedy] = true;
    // A request that is too large to repeat still causes a refresh, for the caller's next attempt.
    const next = remedy === 'nonce' ? token : await replaceToken(tokens, token, response);
    if (!next || request.body?.canRepeat() === false || request.caller?.destroyed) return response;
    response.destroy();
    token = next;
  }
}

async function sendWithToken(
  route: Route,
  request: ApiRequest,
  token: Token,
  mayRepeat = true,
): Promise<IncomingMessage> {
  const { ctx, api, upstream } = route;
  const { method, path, body } = request;
  // This comes first, so that an earlier attempt stops reading before it passes the part of the body that is kept.
  const content = body?.read();
  const headers = [
    'Host',
    api.host,
    ...request.headers,
    'Authorization',
    `${token.dpopKey ? 'DPoP' : 'Bearer'} ${token.value}`,
  ];
  if (token.dpopKey) {
    // The path is appended, not resolved, so nothing in it can change the host.
    headers.push(
      'DPoP',
      await createProof(ctx, token.dpopKey, { method, url: new URL(api.origin + path) }, token.value),
    );
  }
  try {
    return await upstream.send(request, withFraming(method, headers), content);
  } catch (error) {
    // The API may close a kept connection just as it is used.
    const isHarmless = !body && SAFE_METHODS.includes(method) && !request.caller?.destroyed;
    if (!mayRepeat || !isHarmless || !CONNECTION_CLOSED.includes(systemCode(error) ?? '')) throw error;
    return sendWithToken(route, request, token, false);
  }
}

function replaceToken(tokens: Tokens, rejected: Token, response: IncomingMessage): Promise<Token | undefined> {
  return tokens.replace(rejected).catch((error: unknown) => {
    response.destroy();
    return noToken(error);
  });
}

function noToken(cause: unknown): never {
  throw new NoToken('No token is available.', { cause });
}
