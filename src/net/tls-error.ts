// Explains why TLS failed.

import { messageOf, systemCode } from '../common/errors';
import { shorten } from '../common/text';
import type { OutboundProxy } from './outbound-proxy';

export interface Attempt {
  url: URL;
  proxy?: OutboundProxy;
  /** The server with which a TLS handshake was in progress: the outbound proxy, or `url`. */
  handshakeWith?: URL;
  connected: boolean;
  tlsCert?: string;
  /** The time limit in milliseconds, if the attempt timed out. */
  timeLimit?: number;
}

const OPERATOR = "Tell the server's operator.";
const CA_FILE = 'give that root certificate with --ca-file FILE.';
const UNKNOWN_AUTHORITY = /SELF_SIGNED|UNABLE_TO_(VERIFY|GET_ISSUER)|INVALID_CA|CERT_(UNTRUSTED|SIGNATURE_FAILURE)/;

/** The pattern is matched against the error's code and OpenSSL's message. The first match is used. */
const HANDSHAKE_ERRORS: [pattern: RegExp, cause: string, hint: string][] = [
  [
    /ALTNAME/,
    'its certificate is for another host name',
    'Check the host name. On public Wi-Fi, first sign in to the network.',
  ],
  [/CERT_HAS_EXPIRED/, 'its certificate has expired', `Check this machine's clock. If it is right: ${OPERATOR}`],
  [/CERT_NOT_YET_VALID/, 'its certificate is not valid yet', "Check this machine's clock."],
  [/too.(weak|small)/i, 'its certificate or key is too weak', OPERATOR],
  [
    /UNABLE_TO_VERIFY_LEAF/,
    'its certificate is not from a trusted authority, or it does not send its intermediate certificate',
    'Put the intermediate and the root certificate in one file, and give it with --ca-file FILE.',
  ],
  [
    /DEPTH_ZERO/,
    'its certificate is self-signed, and so not from a trusted authority',
    'If you trust the server, give its certificate with --ca-file FILE.',
  ],
  [
    UNKNOWN_AUTHORITY,
    'its certificate is not from a trusted authority',
    `If your company has its own certificate authority, or inspects TLS, ${CA_FILE}`,
  ],
  [/CERT|INVALID_PURPOSE/, 'its certificate is not valid', OPERATOR],
  [
    /wrong.version.number|packet.length.too.long/i,
    'the handshake failed, because that port does not use TLS',
    'Check the port. A loopback server without TLS needs http://.',
  ],
  [/protocol.version|unsupported.protocol/i, 'it supports only TLS versions before 1.2', OPERATOR],
  [
    /legacy.renegotiation/i,
    'it lacks secure renegotiation',
    `A firewall that inspects TLS may be the cause. ${OPERATOR}`,
  ],
  [
    /ECONNRESET|EPIPE/,
    'it closed the connection during the handshake',
    'A firewall may be blocking this host. Check your VPN, and whether HTTPS_PROXY is needed.',
  ],
  [/EPROTO|ERR_SSL|ERR_TLS/, 'the handshake failed', `Check the host and the port. If they are right: ${OPERATOR}`],
];

/** Returns undefined if the failure is not one of TLS. */
export function describeTlsError(
  error: unknown,
  attempt: Attempt,
): { message: string; hint: string; isUntrusted: boolean } | undefined {
  const { url, proxy, handshakeWith, tlsCert } = attempt;
  const code = systemCode(error) ?? '';
  // These alerts come from the server. With TLS 1.3 they arrive after the handshake.
  const alert =
    /alert (certificate \w+|bad certificate|unknown ca|unsupported certificate|handshake failure|decrypt error|access denied)/i
      .exec(`${code} ${messageOf(error)}`.replaceAll('_', ' '))?.[1]
      ?.toLowerCase();
  if (alert) {
    const cause = tlsCert
      ? 'the server did not accept the client certificate'
      : 'the server seems to require a client certificate';
    return {
      message: `TLS to ${url.host} failed: ${cause} (${alert}).`,
      hint: certificateHint(attempt),
      isUntrusted: false,
    };
  }
  const [, cause, usual = ''] = HANDSHAKE_ERRORS.find(([pattern]) => pattern.test(`${code} ${messageOf(error)}`)) ?? [];
  if (!handshakeWith || !cause) return undefined;
  const isProxy = proxy !== undefined && handshakeWith === proxy;
  const orCertificate = cause.includes('closed the connection') ? ` ${certificateHint(attempt)}` : '';
  const hint =
    isProxy && cause.includes('does not use TLS')
      ? `Start the URL in ${proxy.variable} with http://.`
      : usual + orCertificate;
  const message = `TLS to ${isProxy ? 'the proxy ' : ''}${handshakeWith.host} failed: ${cause}${namesIn(error)} (${code}).`;
  return { message, hint, isUntrusted: UNKNOWN_AUTHORITY.test(code) };
}

export function certificateHint({ tlsCert }: Pick<Attempt, 'tlsCert'>): string {
  return tlsCert
    ? 'Check that the certificate in --tls-cert has not expired, and that the server trusts its issuer.'
    : 'If the server requires a client certificate, give it with --tls-cert FILE and --tls-key FILE.';
}

/** Node adds the certificate to the error for a wrong host name. */
function namesIn(error: unknown): string {
  const names = (error as { cert?: { subjectaltname?: string } }).cert?.subjectaltname;
  return names ? `: ${shorten(names.replace(/DNS:|IP Address:/g, ''), 100)}` : '';
}
