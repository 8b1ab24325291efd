// An HTTP server that gives every kind of request to one handler.
import { createServer, type IncomingMessage, type Server, ServerResponse } from 'node:http';
import type { Socket } from 'node:net';

export type Handle = (request: IncomingMessage, response: ServerResponse, isWebSocket?: boolean) => Promise<void>;

/** `sockets` follows its open connections. */
export function serverFor(handle: Handle, sockets: Set<Socket>): Server {
  // An upload may take any time, and the guard answers a missing Host.
  const server = createServer(
    { requestTimeout: 0, keepAliveTimeout: 120_000, requireHostHeader: false, maxHeaderSize: 64 * 1024 },
    handle,
  );
  server.on('connection', (socket: Socket) => {
    if (!sockets.has(socket)) socket.once('close', () => sockets.delete(socket));
    sockets.add(socket);
  });
  server.on('connect', (request, socket: Socket) => handle(request, responseOn(request, socket)));
  server.on('upgrade', (request, socket: Socket, head: Buffer) => {
    socket.unshift(head);
    if (isWebSocket(request)) return handle(request, responseOn(request, socket), true);
    // Clients such as Java's offer HTTP/2 on every request. The offer is declined by reading the request again without it.
    socket.unshift(withoutUpgrade(request));
    return server.emit('connection', socket);
  });
  return server;
}

export function isWebSocket({ method, headers }: IncomingMessage): boolean {
  const hasBody = Number(headers['content-length'] ?? 0) > 0 || headers['transfer-encoding'];
  return method === 'GET' && headers.upgrade?.toLowerCase() === 'websocket' && !hasBody;
}

/** Node hands an upgrade over as a bare socket. */
function responseOn(request: IncomingMessage, socket: Socket): ServerResponse {
  const response = new ServerResponse(request);
  response.shouldKeepAlive = false;
  response.assignSocket(socket.on('error', () => {}));
  socket.on('drain', () => response.emit('drain'));
  return response.on('finish', () => socket.destroySoon());
}

function withoutUpgrade({ method, url, httpVersion, headersDistinct }: IncomingMessage): Buffer {
  const { upgrade: _offer, ...headers } = headersDistinct;
  const lines = Object.entries(headers).flatMap(([name, values = []]) => values.map((value) => `${name}: ${value}`));
  return Buffer.from([`${method} ${url} HTTP/${httpVersion}`, ...lines, '', ''].join('\r\n'), 'latin1');
}
