// Points the URLs in a response's headers at the proxy, so that a client that follows them stays behind it.
import { webUrl } from '../common/url';

/** In each pattern, the first group is the text before a URL, and the second is the URL. */
const WHOLE_VALUE = /^()(.*)/gs;
const URL_PATTERNS = new Map([
  ['location', WHOLE_VALUE],
  ['content-location', WHOLE_VALUE],
  ['content-base', WHOLE_VALUE],
  ['sourcemap', WHOLE_VALUE],
  // Azure's APIs name the URL of a long-running operation in these two.
  ['operation-location', WHOLE_VALUE],
  ['azure-asyncoperation', WHOLE_VALUE],
  ['refresh', /^([\d.\s]*[;,\s]\s*(?:url\s*=\s*)?["']?)(.*)/gis],
  // The last alternative skips a quoted string, such as a title.
  ['link', /(<|\banchor\s*=\s*")((?<=<)[^>]*|[^"]*")|"(?:[^"\\]|\\.)*"/gi],
  ['link-template', /((?:^|,\s*|\banchor=)")([^"]*")|"(?:[^"\\]|\\.)*"/g],
]);

/** `name` is in lower case. `host` is the proxy's, as the caller names it. */
export function withProxyUrls(name: string, value: string, api: URL, host: string | undefined): string {
  const pattern = URL_PATTERNS.get(name);
  if (!pattern) return value;
  // Only the origin is replaced, so that the rest of the URL keeps its bytes.
  const throughProxy = (url: string): string =>
    url.replace(/^(https?:)?\/\/[^/?#\\"'\s]+/i, (origin) =>
      webUrl(origin, api.href)?.origin === api.origin ? `http://${host}` : origin,
    );
  return value.replace(pattern, (match, before?: string, url?: string) =>
    url === undefined ? match : before + throughProxy(url),
  );
}
