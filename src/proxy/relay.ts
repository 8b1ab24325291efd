// Turns a caller's request into one for the API, and passes the API's response back.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { pipeline } from 'node:stream';
import { repeatableBody } from './body';
import type { HeaderList } from './headers';
import { headBytes, requestHeaders, responseHeaders } from './headers';
import { isWebSocket } from './server';
import type { ApiRequest } from './upstream';

export function relayResponse(api: URL, from: IncomingMessage, to: ServerResponse): void {
  const headers = responseHeaders(from.rawHeaders, api, to.req.headers.host);
  if (from.statusCode === 101) {
    joinWebSocket(from, headers, to);
    return;
  }
  // A 401 waits for the decision to repeat the request, and the API may have closed the connection by then.
  if (from.destroyed && !from.complete) throw new Error('the API closed the connection');
  to.sendDate = false;
  to.writeHead(from.statusCode ?? 502, from.statusMessage, headers);
  // An event stream may send nothing for a long time, and its caller waits for the headers. flushHeaders would encode
  // them as UTF-8.
  if (from.readableLength === 0 && !from.complete) to.write('', 'latin1');
  // Closing the connection is the only way to tell the caller that the body is incomplete.
  from.on('error', () => to.destroy()).pipe(to);
}

function joinWebSocket(from: IncomingMessage, headers: HeaderList, to: ServerResponse): void {
  // After any other protocol, such as HTTP/2, the rules could no longer see the requests.
  if (from.headers.upgrade?.toLowerCase() !== 'websocket' || !isWebSocket(to.req)) {
    from.socket.destroy();
    throw new Error('the API switched to another protocol');
  }
  const caller = to.req.socket;
  to.statusCode = 101;
  caller.write(
    headBytes(`HTTP/1.1 101 ${from.statusMessage}`, [...headers, 'Connection', 'Upgrade', 'Upgrade', 'websocket']),
  );
  pipeline(caller, from.socket, () => {});
  pipeline(from.socket, caller, () => {});
}

export function apiRequestOf(
  request: IncomingMessage,
  caller: ServerResponse,
  path: string,
  isUpgrade: boolean,
): ApiRequest {
  const headers = requestHeaders(request.rawHeaders);
  const length = Number(request.headers['content-length'] ?? 0);
  const codings = request.headers['transfer-encoding'];
  if (codings) headers.push('Transfer-Encoding', codings);
  if (isUpgrade) headers.push('Connection', 'Upgrade', 'Upgrade', 'websocket');
  const body = length > 0 || codings ? repeatableBody(request, length) : undefined;
  if (body) caller.on('finish', () => body.discard().catch(() => {}));
  return { method: request.method ?? 'GET', path, headers, body, caller };
}
