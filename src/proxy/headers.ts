import { webUrl } from '../common/url';

const HOP_BY_HOP = [
  'connection',
  'keep-alive',
  'proxy-connection',
  'proxy-authenticate',
  'proxy-authorization',
  'te',
  'trailer',
  'transfer-encoding',
  'upgrade',
  'http2-settings',
];
/** Servers let these replace the method, path or host that the rules have checked. */
const OVERRIDES = [
  'x-http-method-override',
  'x-http-method',
  'x-method-override',
  'x-original-url',
  'x-original-uri',
  'x-original-method',
  'x-rewrite-url',
  'forwarded',
  ...['host', 'prefix', 'proto', 'port', 'uri', 'method'].map((name) => `x-forwarded-${name}`),
];
const NOT_SENT = new Set([...HOP_BY_HOP, ...OVERRIDES, 'host', 'origin', 'authorization', 'dpop', 'expect']);
/** A session cookie would be a credential in the caller's hands. */
const NOT_RETURNED = new Set([...HOP_BY_HOP, 'set-cookie', 'set-cookie2', 'alt-svc']);
const METADATA_PARAM = /(,\s*)?\bresource_metadata\s*=\s*(?:"(?:[^"\\]|\\.)*"|[^\s,]*)(\s*,\s*)?/gi;

/** Names and values in turns, as Node reads and writes them. Objects would cost a fifth of the proxy's speed. */
export type HeaderList = string[];

export function headerIn(headers: HeaderList, name: string): string | undefined {
  let joined: string | undefined;
  for (let at = 0; at < headers.length; at += 2) {
    if (headers[at]?.length !== name.length || headers[at]?.toLowerCase() !== name) continue;
    joined = joined === undefined ? headers[at + 1] : `${joined}, ${headers[at + 1]}`;
  }
  return joined;
}

export function requestHeaders(headers: HeaderList): HeaderList {
  return crossing(headers, (name, value) => (NOT_SENT.has(name) ? undefined : value));
}

/** `host` is the proxy's, as the caller names it. */
export function responseHeaders(headers: HeaderList, api: URL, host: string | undefined): HeaderList {
  return crossing(headers, (name, value) => {
    if (name === 'location') return throughProxy(value, api, host);
    if (name === 'www-authenticate') return withoutMetadata(value);
    return NOT_RETURNED.has(name) ? undefined : value;
  });
}

/** `valueFor` gives a header's value on the other side, if it has one there. Those that Connection names never do. */
function crossing(headers: HeaderList, valueFor: (name: string, value: string) => string | undefined): HeaderList {
  const named = headerIn(headers, 'connection')
    ?.toLowerCase()
    .split(',')
    .map((name) => name.trim());
  const kept: HeaderList = [];
  for (let at = 0; at < headers.length; at += 2) {
    const asSent = headers[at] ?? '';
    const name = asSent.toLowerCase();
    // To CGI and its heirs, `_` and `-` are the same.
    const value = valueFor(name.includes('_') ? name.replaceAll('_', '-') : name, headers[at + 1] ?? '');
    // A body's length is never a matter of one hop.
    if (value !== undefined && (name === 'content-length' || !named?.includes(name))) kept.push(asSent, value);
  }
  return kept;
}

function throughProxy(location: string, api: URL, host: string | undefined): string {
  const target = /^(https?:|\/\/)/i.test(location) ? webUrl(location, api.href) : undefined;
  return target?.origin === api.origin ? `http://${host}${target.href.slice(api.origin.length)}` : location;
}

/** An MCP client that sees this pointer starts a login of its own. */
function withoutMetadata(challenge: string): string {
  return challenge.replace(METADATA_PARAM, (_all, before, after) => (before && after ? ', ' : '')).trim();
}

/** Node would send a request that has no length as a chunked one, which some servers refuse. */
export function withFraming(method: string, headers: HeaderList): HeaderList {
  const isFramed = headerIn(headers, 'content-length') ?? headerIn(headers, 'transfer-encoding');
  return isFramed || ['GET', 'HEAD', 'DELETE', 'OPTIONS'].includes(method)
    ? headers
    : [...headers, 'Content-Length', '0'];
}

/** A start line and its headers, as they are sent. */
export function headBytes(startLine: string, headers: HeaderList): Buffer {
  const lines = headers.map((item, index) => (index % 2 === 0 ? `${item}: ` : `${item}\r\n`));
  return Buffer.from(`${startLine}\r\n${lines.join('')}\r\n`, 'latin1');
}
