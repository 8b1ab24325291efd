// A loopback server that forwards to one API, and adds a token that its callers never see.

import type { Socket } from 'node:net';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import type { Token } from '../common/token';
import { withSource } from '../login/with-source';
import { proxyFor } from '../net/outbound-proxy';
import type { TokenRequest } from '../token/source';
import { apiSettings } from '../token/source';
import { validToken } from '../token/valid-token';
import { refusalFor, refuse } from './answer';
import { forward } from './forward';
import { guard, pathOf } from './guard';
import { proxyKey } from './key';
import { listenOnPort, listenOnSocket } from './listen';
import { apiRequestOf, relayResponse } from './relay';
import { permitsFor } from './rules';
import { type Handle, serverFor } from './server';
import { keepTokens } from './tokens';
import { connectUpstream } from './upstream';

export interface ProxyOptions extends TokenRequest {
  allow?: string[];
  port?: number;
  socket?: string;
  keyFile?: string;
}

export interface RunningProxy {
  /** The API's URL, with the proxy's origin. */
  url: string;
  key: string;
  socket?: string;
  close(): Promise<void>;
}

/** `onToken` is called with each token before it is used. */
export async function startProxy(
  ctx: Context,
  options: ProxyOptions,
  onToken: (token: Token) => void,
): Promise<RunningProxy> {
  const { source, token } = await withSource(ctx, options, async (found) => ({
    source: found,
    token: await validToken(ctx, found),
  }));
  onToken(token);
  const settings = await apiSettings(ctx, source);
  const { apiUrl } = settings;
  if (!apiUrl)
    throw new DevloginError('usage', 'The proxy has no API to serve.', 'Give --api-url URL, here or when you log in.');
  const api = new URL(apiUrl);
  // A bad HTTPS_PROXY is better reported now than with each request.
  proxyFor(ctx, api);
  const permits = permitsFor(api, options.allow);
  const key = proxyKey(options.keyFile);
  const checkRequest = guard(key, permits);
  const route = {
    ctx,
    api,
    tokens: keepTokens(ctx, source, token, onToken),
    upstream: connectUpstream(ctx, api, settings),
  };

  const handle: Handle = async (request, response, isWebSocket = false) => {
    try {
      const path = checkRequest(request);
      relayResponse(api, await forward(route, apiRequestOf(request, response, path, isWebSocket)), response);
    } catch (error) {
      refuse(response, refusalFor(502, error));
    }
    // A query may hold a secret of the caller's.
    ctx.trace(`${request.method} ${pathOf(request.url ?? '')} ${response.statusCode}`);
  };
  const sockets = new Set<Socket>();
  const [onPort, onSocket] = [serverFor(handle, sockets), serverFor(handle, sockets)];

  async function close(): Promise<void> {
    for (const server of [onPort, onSocket]) server.close();
    for (const socket of sockets) socket.destroy();
    route.upstream.close();
    await route.tokens.close();
  }

  try {
    const url = (await listenOnPort(onPort, options.port)) + apiUrl.slice(api.origin.length);
    return {
      url,
      key,
      socket: options.socket === undefined ? undefined : await listenOnSocket(onSocket, options.socket),
      close,
    };
  } catch (error) {
    await close();
    throw error;
  }
}
