// Reads an API's protected resource metadata (RFC 9728), which says how to sign in to it. All of this metadata is
// untrusted input.

import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { asList, asSingleText } from '../common/json';
import { printable, shorten } from '../common/text';
import { coversUrl, isSecure, webUrl, withoutSlash } from '../common/url';
import { type Http, type HttpRequest, type HttpResponse, withRetries } from '../net/http';
import { GENERIC } from '../providers/presets';
import { readChallenges } from './challenge';
import { isAboutCertificate, responseError } from './response';
import { fetchFirstDocument } from './well-known';

const MAX_URL_LENGTH = 2048;
const MAX_SCOPES = 200;
/** RFC 6749 §3.3. */
const SCOPE = /^[!#-[\]-~]{1,256}$/;
/**
 * Some servers send an authentication challenge only in response to a POST. This request is read-only at an MCP server,
 * and has no meaning to any other API.
 */
const POST_PROBE: Omit<HttpRequest, 'url'> = {
  method: 'POST',
  headers: { 'content-type': 'application/json', accept: 'application/json, text/event-stream' },
  body: '{"jsonrpc":"2.0","id":1,"method":"tools/list"}',
};

export interface ProtectedResource {
  /** True if the API responded with HTTP 401. */
  challenged: boolean;
  scopes: string[];
  metadata?: { resource: string; issuers: string[]; needsDpop: boolean };
}

export async function probeApi(ctx: Context, http: Http, api: URL): Promise<ProtectedResource> {
  const first = await probe(ctx, http, api, {});
  const response =
    first.status === 401 && first.headers['www-authenticate'] ? first : await probe(ctx, http, api, POST_PROBE);
  const challenges = readChallenges(response.headers['www-authenticate'] ?? '');
  const param = (name: string): string | undefined =>
    challenges
      .filter(({ scheme }) => scheme === 'bearer' || scheme === 'dpop')
      .map(({ params }) => params.get(name))
      .find(Boolean);

  const metadataUrl = param('resource_metadata');
  const root = `${api.origin}/.well-known/oauth-protected-resource`;
  const urls = [
    ...(metadataUrl ? [requireHttpsUrl(metadataUrl, 'resource_metadata', api)] : []),
    root + withoutSlash(api.pathname),
    root,
  ];
  const { found, failedResponses } = await fetchFirstDocument(ctx, http, urls, 'resource');
  // Without this check, a transient outage would look like a server that has no metadata.
  const outage = failedResponses.find((each) => each.status >= 500 || each.status === 429 || isAboutCertificate(each));
  if (outage) throw responseError({ ctx, preset: GENERIC }, outage, 'its metadata');

  const document = found?.document ?? {};
  const scopes = validateScopes(param('scope')?.split(' ') ?? asList(document.scopes_supported) ?? []);
  const metadata = found && {
    resource: asSingleText(document.resource) ?? '',
    issuers: asList(document.authorization_servers) ?? [],
    needsDpop: document.dpop_bound_access_tokens_required === true,
  };
  return { challenged: first.status === 401 || response.status === 401, scopes, metadata };
}

/** Sends the request, and follows a redirect only if it adds or removes a trailing slash. */
async function probe(ctx: Context, http: Http, api: URL, request: Omit<HttpRequest, 'url'>): Promise<HttpResponse> {
  const send = (url: URL): Promise<HttpResponse> =>
    withRetries(ctx, () => http({ ...request, url: url.href, headersOnly: true }));
  const response = await send(api);
  const next = webUrl(response.headers.location, api.href);
  const isSamePath = next?.origin === api.origin && withoutSlash(next.pathname) === withoutSlash(api.pathname);
  return next && isSamePath ? send(next) : response;
}

/** Returns true if `resource` is the API's URL, or a prefix of it that ends with a complete path segment. */
export function covers(resource: string, api: URL): boolean {
  const url = isPlainUrl(resource) ? webUrl(resource) : undefined;
  return !!url && !url.hash && (!url.search || url.search === api.search) && coversUrl(url, api);
}

export function requireHttpsUrl(text: string, name: string, base?: URL): string {
  const url = isPlainUrl(text) ? webUrl(text, base?.href) : undefined;
  if (url && isSecure(url)) return url.href;
  throw invalidMetadata(`its ${name}, ${quoted(text)}, is not an HTTPS URL`);
}

function isPlainUrl(text: string): boolean {
  return text.length <= MAX_URL_LENGTH && /^[!-[\]-~]+$/.test(text);
}

function validateScopes(listed: string[]): string[] {
  const scopes = [...new Set(listed.filter(Boolean))];
  const invalid = scopes.find((scope) => !SCOPE.test(scope));
  if (invalid) throw invalidMetadata(`${quoted(invalid)} is not a scope`);
  if (scopes.length > MAX_SCOPES) throw invalidMetadata(`it names more than ${MAX_SCOPES} scopes`);
  return scopes;
}

export function quoted(text: string): string {
  return `"${shorten(printable(text), 200)}"`;
}

/** `login URL` can't find the login's settings. It adds to the hint how to give them by hand. */
export class UnusableMetadata extends DevloginError {}

export function invalidMetadata(problem: string): DevloginError {
  return new UnusableMetadata('failed', `The API's metadata can't be used: ${problem}.`, "Tell the API's operator.");
}
