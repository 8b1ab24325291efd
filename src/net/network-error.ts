import { DevloginError, messageOf, systemCode } from '../common/errors';
import { duration } from '../common/text';
import type { OutboundProxy } from './outbound-proxy';
import type { Attempt } from './tls-error';
import { certificateHint, describeTlsError } from './tls-error';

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

const CHECK_NETWORK = 'Check your network and VPN. If your network has an outbound proxy, set HTTPS_PROXY.';
const CONNECT_ERRORS: Record<string, [cause: string, hint: string]> = {
  ENOTFOUND: ['DNS does not know that name', `Check the spelling of the host. ${CHECK_NETWORK}`],
  EAI_AGAIN: ['the DNS lookup failed', CHECK_NETWORK],
  ECONNREFUSED: ['the connection was refused', 'Check the host and the port, and that the server is running.'],
  ENETUNREACH: ['the network is unreachable', CHECK_NETWORK],
  ENETDOWN: ['the network is down', CHECK_NETWORK],
  EHOSTUNREACH: ['there is no route to it', CHECK_NETWORK],
};

export function networkError(error: unknown, attempt: Attempt): Unreachable {
  const { url, proxy, connected, timeLimit } = attempt;
  // If several addresses failed, prefer a known connection error, because it is the most informative.
  const codes = (error instanceof AggregateError ? error.errors : [error]).map((each) =>
    String(systemCode(each) ?? ''),
  );
  const code = codes.find((each) => each in CONNECT_ERRORS) ?? codes[0] ?? '';
  const tls = timeLimit ? undefined : describeTlsError(error, attempt);
  if (tls) return new (tls.isUntrusted ? UntrustedCertificate : Unreachable)('tls', tls.message, tls.hint);

  const [cause, hint] = describeFailure(error, code, attempt);
  const wasRefused = !connected && !timeLimit && code in CONNECT_ERRORS;
  const deliveryIfNotConnected = wasRefused ? 'refused' : 'unsent';
  const delivery = connected ? 'lost' : deliveryIfNotConnected;
  if (!proxy) return new Unreachable('network', `Can't reach ${url.host}: ${cause}.`, hint, delivery);
  const target = wasRefused ? `the proxy ${proxy.host}` : `${url.host} through the proxy ${proxy.host}`;
  const proxyHint = `Check ${proxy.variable}, or add ${url.hostname} to NO_PROXY to connect directly.`;
  return new Unreachable('proxy', `Can't reach ${target}: ${cause}.`, proxyHint, delivery);
}

function describeFailure(error: unknown, code: string, attempt: Attempt): [cause: string, hint: string] {
  const { url, connected, timeLimit } = attempt;
  const serverFault =
    "The server accepted the connection. Try again later, and tell the server's operator if it lasts.";
  if (timeLimit && connected) return [`no complete response came in ${duration(timeLimit)}`, serverFault];
  if (timeLimit)
    return [`no connection was made in ${duration(timeLimit)}`, `A firewall may be blocking it. ${CHECK_NETWORK}`];
  if (code.startsWith('HPE_'))
    return [`its response is not valid HTTP (${code})`, 'Check the port, and whether the URL needs https://.'];
  // Some servers close the connection without an alert when they reject a client certificate, or get plain HTTP.
  const other = url.protocol === 'https:' ? certificateHint(attempt) : 'Check whether the URL needs https://.';
  const broken = `the connection broke (${code || messageOf(error)})`;
  return CONNECT_ERRORS[code] ?? [broken, connected ? `${serverFault} ${other}` : CHECK_NETWORK];
}

/** `challenges` is the Proxy-Authenticate header. */
export function proxyRefusal(url: URL, proxy: OutboundProxy, status: number, challenges = ''): Unreachable {
  const message = `The proxy ${proxy.host} refused to connect to ${url.host} (HTTP ${status}).`;
  return new Unreachable('proxy', message, refusalHint(url, proxy, status, challenges));
}

function refusalHint(url: URL, { variable, username }: OutboundProxy, status: number, challenges: string): string {
  const direct = `add ${url.hostname} to NO_PROXY to connect directly`;
  if (status >= 500) return `The proxy could not reach that host. Check the host's name, or ${direct}.`;
  if (status !== 401 && status !== 407) return `Ask the proxy's operator to allow that host, or ${direct}.`;
  const withoutQuoted = challenges.replace(/"(?:[^"\\]|\\.)*"/g, '""');
  const schemes = [...new Set(withoutQuoted.match(/(?<=^|,\s*)[a-z][\w-]{0,19}(?=\s*(,|$)|\s+[^\s=])/gi))];
  if (schemes.length > 0 && !schemes.some((scheme) => /^basic$/i.test(scheme)))
    return `The proxy accepts only ${schemes.join(' or ')} authentication, and devlogin supports only Basic. Run a local relay such as Px or Cntlm, and set ${variable} to the relay's URL.`;
  const problem = username
    ? 'The proxy did not accept the credentials. Correct them'
    : 'The proxy requires credentials. Put them';
  return `${problem} in ${variable}, as http://USER:PASSWORD@HOST:PORT with the password percent-encoded.`;
}
