// What every request must pass, upgrades included.
import { timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import { Refusal } from './answer';
import { type Permits, plainPath } from './rules';

const LOOPBACK_HOST = /^(?:localhost|127\.0\.0\.1|\[::1\])(?::(\d+))?$/i;

/** Returns the function that gives a request's path and query as they are to be forwarded, or throws its refusal. */
export function guard(key: string, permits: Permits): (request: IncomingMessage) => string {
  const expected = Buffer.from(key);
  return (request) => {
    const { method = '', url = '', headers } = request;
    if (!isOwnHost(request) || (headers.origin !== undefined && headers.origin !== `http://${headers.host}`)) {
      throw new Refusal(
        403,
        'The request has a foreign Host or Origin.',
        'Call the address in AGENT_API_URL, and not from a web page.',
      );
    }
    const sent = Buffer.from(/^bearer +(.*)/i.exec(headers.authorization ?? '')?.[1] ?? '');
    if (sent.length !== expected.length || !timingSafeEqual(sent, expected)) {
      throw new Refusal(401, "The proxy's key is missing or wrong.", 'Send `Authorization: Bearer $AGENT_TOKEN`.');
    }
    const asSent = pathOf(url);
    const path = url.includes('#') ? undefined : plainPath(asSent);
    if (!path) {
      const hint = 'Send a path from the root with no dot or empty segment, no `;`, and no encoded or backward slash.';
      throw new Refusal(403, 'Servers could read that path in two ways.', hint);
    }
    if (!permits(method, path)) {
      throw new Refusal(
        403,
        'That method and path are not allowed.',
        "Keep to the API's path, and to the proxy's --allow rules.",
      );
    }
    return path + url.slice(asSent.length);
  };
}

export function pathOf(target: string): string {
  return target.includes('?') ? target.slice(0, target.indexOf('?')) : target;
}

/** A web page can point a name of its own at 127.0.0.1, but can't choose the Host header. A Unix socket has no port. */
function isOwnHost({ headers, socket }: IncomingMessage): boolean {
  const match = LOOPBACK_HOST.exec(headers.host ?? '');
  return match !== null && (socket.localPort === undefined || Number(match[1] ?? 80) === socket.localPort);
}
