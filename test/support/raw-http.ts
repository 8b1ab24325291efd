// HTTP over bare sockets, because Node's own client and server can neither send nor show every legal message.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { onTestFinished } from 'vitest';

/** Returns the first message in `text`, which has one character for each byte, or undefined if it is incomplete. */
export function parseMessage(text, { hasBody = () => true, isClosed = false } = {}) {
  const headEnd = text.indexOf('\r\n\r\n');
  if (headEnd === -1) return undefined;
  const [start, ...lines] = text.slice(0, headEnd).split('\r\n');
  const headers = lines.map(parseField);
  const header = (name) => headers.find(([each]) => each.toLowerCase() === name)?.[1];
  const message = { start, headers, body: '', trailers: [], rest: text.slice(headEnd + 4) };
  if (!hasBody(start)) return message;
  if (/chunked$/i.test(header('transfer-encoding') ?? '')) return withChunks(message);
  if (header('content-length') === undefined && start.startsWith('HTTP/'))
    return isClosed ? { ...message, body: message.rest, rest: '' } : undefined;
  const length = Number(header('content-length') ?? 0);
  if (message.rest.length < length) return undefined;
  return { ...message, body: message.rest.slice(0, length), rest: message.rest.slice(length) };
}

function parseField(line) {
  const colon = line.indexOf(':');
  return [line.slice(0, colon), line.slice(colon + 1).replace(/^[ \t]+|[ \t]+$/g, '')];
}

function withChunks(message) {
  let { rest, body } = message;
  for (;;) {
    const lineEnd = rest.indexOf('\r\n');
    const size = Number.parseInt(rest, 16);
    if (lineEnd === -1 || rest.length < lineEnd + size + 4) return undefined;
    if (size === 0) {
      const end = rest.indexOf('\r\n\r\n', lineEnd);
      const trailers = rest.slice(lineEnd, end).split('\r\n').filter(Boolean).map(parseField);
      return end === -1 ? undefined : { ...message, body, trailers, rest: rest.slice(end + 4) };
    }
    body += rest.slice(lineEnd + 2, lineEnd + 2 + size);
    rest = rest.slice(lineEnd + size + 4);
  }
}

/** `respond` gets each whole request and its socket. With `early`, it gets the request as soon as the headers are there. */
export async function rawServer(respond, { early = false } = {}) {
  const sockets = new Set();
  const server = createServer({ noDelay: true }, (socket) => {
    let text = '';
    sockets.add(socket.on('error', () => {}).on('close', () => sockets.delete(socket)));
    socket.setEncoding('latin1').on('data', (more) => {
      text += more;
      for (let request; !socket.destroyed; ) {
        request = parseMessage(text, { hasBody: () => !early });
        if (!request) break;
        text = early ? '' : request.rest;
        respond(request, socket);
      }
    });
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    server.close();
    for (const socket of sockets) socket.destroy();
  });
  const { port } = server.address();
  return { port, sockets, origin: `http://127.0.0.1:${port}` };
}

/** Sends `text`, and returns the first `count` final responses, or fewer if the connection closes first. */
export function exchange(port, text, count = 1) {
  const socket = connect({ port, host: '127.0.0.1', noDelay: true }).setEncoding('latin1');
  const hasBody = (start) => !text.startsWith('HEAD') && !/^\S+ (1\d\d|204|304)/.test(start);
  const responses = [];
  let received = '';
  socket.on('error', () => {}).write(text, 'latin1');
  return new Promise((resolve) => {
    function read(more, isClosed) {
      received += more;
      for (;;) {
        const response = parseMessage(received, { hasBody, isClosed });
        if (!response) break;
        received = response.rest;
        if (!/^\S+ 10[^1]/.test(response.start)) responses.push(response);
      }
      if (!isClosed && responses.length < count) return;
      socket.destroy();
      resolve(responses);
    }
    socket.on('data', (more) => read(more, false)).on('close', () => read('', true));
  });
}

export const headOf = (start, headers) => `${[start, ...headers.map((pair) => pair.join(': '))].join('\r\n')}\r\n\r\n`;
