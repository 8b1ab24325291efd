// The listener that the browser is redirected to.
import { once } from 'node:events';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import { DevloginError, systemCode } from '../../common/errors';
import { bareHost, webUrl } from '../../common/url';
import { sendPage } from './redirect-page';

const DEFAULT_REDIRECT = 'http://127.0.0.1/callback';
/** The limit is high because a browser sends the cookies of every server on localhost, whatever its port. */
const MAX_HEADER_BYTES = 1024 * 1024;
const NO_IPV6_CODES = ['EADDRNOTAVAIL', 'EAFNOSUPPORT'];

export interface Redirect {
  params: URLSearchParams;
  /** Shows the outcome of the login in the browser. The browser's request stays open until this is called. */
  showOutcome(error?: unknown): Promise<void>;
}

export interface RedirectListener {
  uri: string;
  /** Resolves to the first redirect that has this `state`. Other requests get HTTP 404. */
  nextRedirect(state: string): Promise<Redirect>;
  close(): void;
}

/** If the redirect URI has no port, the listener uses any free port. */
export async function listenForRedirect(redirectUri = DEFAULT_REDIRECT): Promise<RedirectListener> {
  const url = new URL(redirectUri);
  // The URL class removes the default port 80, so look for it in the original text.
  const port = Number(url.port || (/:80(\/|$)/.test(redirectUri) ? 80 : 0));
  let awaited: { state: string; resolve(nextRedirect: Redirect): void } | undefined;

  const servers = await listenOn(url, port, (request, response) => {
    const requestUrl = webUrl(request.url, url.href);
    if (!awaited || requestUrl?.pathname !== url.pathname || requestUrl.searchParams.get('state') !== awaited.state) {
      return void sendPage(response, 404, 'Not this login', 'Use the address that the terminal shows.');
    }
    awaited.resolve({
      params: requestUrl.searchParams,
      showOutcome: (error) =>
        error
          ? sendPage(
              response,
              400,
              'Not signed in',
              error instanceof DevloginError ? error.message : 'The terminal shows why.',
            )
          : sendPage(response, 200, 'Signed in', 'You can close this tab and go back to the terminal.'),
    });
    awaited = undefined;
  });
  url.port = String(portOf(servers[0]));

  return {
    // A URI with a fixed port is sent exactly as the user typed it, because providers compare it as a string.
    uri: port === 0 ? url.href : redirectUri,
    nextRedirect: (state) =>
      new Promise((resolve) => {
        awaited = { state, resolve };
      }),
    close() {
      for (const server of servers) server.close().closeAllConnections();
    },
  };
}

/**
 * A browser may resolve `localhost` to 127.0.0.1 or to ::1, so this listens on both. Otherwise another server on one of
 * them could receive the authorization code.
 */
async function listenOn(url: URL, port: number, handler: RequestListener, tries = 5): Promise<[Server, ...Server[]]> {
  const listen = async (listenPort: number, host: string): Promise<Server> => {
    const server = createServer({ maxHeaderSize: MAX_HEADER_BYTES }, handler);
    await once(server.listen(listenPort, host), 'listening');
    return server;
  };
  let first: Server | undefined;
  try {
    if (url.hostname !== 'localhost') return [await listen(port, bareHost(url))];
    first = await listen(port, '127.0.0.1');
    return [first, await listen(portOf(first), '::1')];
  } catch (error) {
    if (first && NO_IPV6_CODES.includes(systemCode(error) ?? '')) return [first];
    first?.close();
    if (first && port === 0 && tries > 1) return listenOn(url, port, handler, tries - 1);
    const hint = 'Stop what is using that port, or register another and give it with --redirect-uri.';
    throw new DevloginError('failed', `Can't listen on ${url.host} (${systemCode(error)}).`, hint);
  }
}

function portOf(server: Server): number {
  return (server.address() as AddressInfo).port;
}
