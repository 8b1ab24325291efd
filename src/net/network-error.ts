import { DevloginError, messageOf, systemCode } from '../common/errors';
import { duration } from '../common/text';

/**
 * No response arrived. `layer` is where the failure happened, and `delivery` is what happened to the request:
 * - `refused`: the connection failed immediately, before the request was sent.
 * - `unsent`: the request was not sent, for a reason that a retry will not fix.
 * - `lost`: the request may have been sent, so the server may have processed it.
 */
export class Unreachable extends DevloginError {
  constructor(
    readonly layer: 'network' | 'proxy' | 'tls',
    message: string,
    hint: string,
    readonly delivery: 'refused' | 'unsent' | 'lost' = 'unsent',
  ) {
    super('unavailable', message, hint);
  }
}

/** The server's certificate was issued by an unknown certificate authority. */
export class UntrustedCertificate extends Unreachable {}

interface Attempt {
  url: URL;
  proxy?: URL;
  connected: boolean;
  /** The time limit in milliseconds, if the attempt timed out. */
  timeLimit?: number;
}

const UNKNOWN_AUTHORITY = /CERT|SELF_SIGNED|UNABLE_TO_VERIFY|INVALID_CA/;

const CONNECT_ERRORS: Record<string, string> = {
  ENOTFOUND: 'DNS does not know that name',
  EAI_AGAIN: 'the DNS lookup failed',
  ECONNREFUSED: 'the connection was refused',
  ENETUNREACH: 'the network is unreachable',
  ENETDOWN: 'the network is down',
  EHOSTUNREACH: 'there is no route to it',
};

const TLS_ERRORS: [code: RegExp, cause: string, hint: string][] = [
  [
    /ALTNAME/,
    'its certificate is for another host name',
    'Check the address. On public Wi-Fi, sign in to the network.',
  ],
  [/CERT_HAS_EXPIRED/, 'its certificate has expired', "Check this machine's clock, then tell the provider's operator."],
  [/CERT_NOT_YET_VALID/, 'its certificate is not valid yet', "Check this machine's clock."],
  [
    UNKNOWN_AUTHORITY,
    'its certificate is not from a trusted authority',
    'If your company runs the server or inspects TLS, give its root certificate with --ca-file FILE.',
  ],
  [/EPROTO|ERR_SSL|ERR_TLS/, 'the handshake failed', 'Check the port. A loopback server without TLS needs http://.'],
];

export function networkError(error: unknown, { url, proxy, connected, timeLimit }: Attempt): Unreachable {
  // If several addresses failed, prefer a known connection error, because it is the most informative.
  const codes = (error instanceof AggregateError ? error.errors : [error]).map((each) =>
    String(systemCode(each) ?? ''),
  );
  const code = codes.find((each) => each in CONNECT_ERRORS) ?? codes[0] ?? '';
  const tls = connected ? undefined : TLS_ERRORS.find(([pattern]) => pattern.test(code));
  if (tls) {
    const ErrorClass = tls[0] === UNKNOWN_AUTHORITY ? UntrustedCertificate : Unreachable;
    return new ErrorClass('tls', `TLS to ${url.host} failed: ${tls[1]} (${code}).`, tls[2]);
  }

  const cause = timeLimit
    ? `no complete reply came in ${duration(timeLimit)}`
    : (CONNECT_ERRORS[code] ?? `the connection broke (${code || messageOf(error)})`);
  const wasRefused = !connected && !timeLimit && code in CONNECT_ERRORS;
  const fateIfNotConnected = wasRefused ? 'refused' : 'unsent';
  const delivery = connected ? 'lost' : fateIfNotConnected;
  if (!proxy) {
    const hint = 'Check the address, your network or VPN, and whether HTTPS_PROXY is needed. Then try again.';
    return new Unreachable('network', `Can't reach ${url.host}: ${cause}.`, hint, delivery);
  }
  const target = wasRefused ? `the proxy ${proxy.host}` : `${url.host} through the proxy ${proxy.host}`;
  const hint = 'Check HTTPS_PROXY, or list the host in NO_PROXY to connect directly.';
  return new Unreachable('proxy', `Can't reach ${target}: ${cause}.`, hint, delivery);
}

export function proxyRefusal(url: URL, proxy: URL, status: number): Unreachable {
  const hint = [401, 407].includes(status)
    ? 'Put the right credentials in HTTPS_PROXY: http://USER:PASSWORD@HOST:PORT.'
    : 'Ask for that host to be allowed, or list it in NO_PROXY to connect directly.';
  return new Unreachable('proxy', `The proxy ${proxy.host} refused to connect to ${url.host} (HTTP ${status}).`, hint);
}
