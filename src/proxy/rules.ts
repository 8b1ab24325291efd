// Which requests may go to the API.
import { DevloginError } from '../common/errors';
import { withoutSlash } from '../common/url';

/** Most paths: no escape, and no segment that is empty or starts with a dot. */
const ORDINARY = /^(\/[\w~-][\w.~-]*)+\/?$/;
/** In a decoded segment: what some server takes for a separator, a parameter, an ending, or a second layer of escapes. */
const AMBIGUOUS = /[/\\;\p{Cc}]|%[\da-f]{2}|%u/iu;
/** `.` and `..`, with whatever Windows or a second parser would drop from them. */
const DOTS = /^\s*\.[.\s]*([?#]|$)/;
/** TRACE would echo the token, and CONNECT is a tunnel. */
export const FORBIDDEN_METHODS = ['TRACE', 'TRACK', 'CONNECT'];

interface Rule {
  method: string;
  path: string;
  anyRest: boolean;
}

/** True if the method and the plain path are allowed. */
export type Permits = (method: string, path: string) => boolean;

/** The path in the one spelling that is matched and forwarded. Nothing if servers could read it in two ways. */
export function plainPath(path: string): string | undefined {
  if (ORDINARY.test(path)) return path;
  if (!/^\/[!-~]*$/.test(path) || /\/\/|[#?]/.test(path) || !path.split('/').every(isPlainSegment)) return undefined;
  // RFC 3986 §6.2.2.2: `%61` is `a`, but some routers match before they decode.
  return path.replace(/%([\da-f]{2})/gi, (escaped, hex: string) => {
    const char = String.fromCharCode(Number.parseInt(hex, 16));
    return /[\w.~-]/.test(char) ? char : escaped;
  });
}

function isPlainSegment(segment: string): boolean {
  try {
    // Some servers fold characters such as the full-width slash into their ASCII twins.
    const decoded = decodeURIComponent(segment).normalize('NFKC');
    return !AMBIGUOUS.test(decoded) && !DOTS.test(decoded);
  } catch {
    return false;
  }
}

export function permitsFor(api: URL, allowed: string[] = []): Permits {
  const rules = allowed.map(readRule);
  const prefix = plainPath(api.pathname);
  if (!prefix)
    throw new DevloginError(
      'usage',
      "The API's path can be read in two ways.",
      'Give --api-url a plain path, or none.',
    );
  const base = withoutSlash(prefix);
  const matches = (rule: Rule, method: string, path: string): boolean =>
    (rule.method === '*' || rule.method === method) && (rule.anyRest ? path.startsWith(rule.path) : path === rule.path);
  return (method, path) => {
    if (FORBIDDEN_METHODS.includes(method) || !`${path}/`.startsWith(`${base}/`)) return false;
    return rules.length === 0 || rules.some((rule) => matches(rule, method, path));
  };
}

function readRule(text: string): Rule {
  const [, method, typed = '', star] = /^\s*(\*|[a-z-]+)\s+(\/[^*\s]*)(\*)?\s*$/i.exec(text) ?? [];
  const path = plainPath(typed);
  if (method && path) return { method: method.toUpperCase(), path, anyRest: star !== undefined };
  const hint =
    "Write it as --allow 'GET /v1/issues/*': a method or *, and a plain path from the root. Only a final * is a wildcard.";
  throw new DevloginError('usage', `"${text}" is not a rule.`, hint);
}
