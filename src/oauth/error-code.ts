// Finds the OAuth error in a response body. Providers put it in different fields and use nonstandard codes.
import { asText, isObject, type Json } from '../common/json';
import { printable, shorten } from '../common/text';

/** `code` is the standard error code. `text` has the form "code: description", and is safe to print. */
export interface OAuthError {
  code: string;
  text: string;
}

/** The standard error codes except invalid_request, which providers also use as a wrapper around the other codes. */
const SPECIFIC_CODE =
  /\b(authorization_pending|slow_down|access_denied|expired_token|invalid_(client|grant|scope|target|token|dpop_proof)|unauthorized_client|unsupported_(grant|response)_type|server_error|temporarily_unavailable|(login|interaction|consent)_required|use_dpop_nonce)\b/i;
const ALIASES = new Map([
  ['pending', 'authorization_pending'],
  ['authorization_declined', 'access_denied'],
  ['denied', 'access_denied'],
  ['token_expired', 'expired_token'],
  ['expired', 'expired_token'],
  ['already_used', 'invalid_grant'],
  ['not_found', 'invalid_grant'],
  ['bad_refresh_token', 'invalid_grant'],
  ['bad_verification_code', 'invalid_grant'],
]);
const DESCRIPTION_KEYS = ['error_description', 'errorDescription', 'errorMessage', 'errorSummary', 'message', 'detail'];
/** A body with one of these keys is a success response. An error code among its values is a coincidence. */
const SUCCESS_KEYS = ['access_token', 'device_code', 'request_uri', 'sub', 'user', 'login', 'issuer', 'keys'];
const SEARCH_DEPTH = 4;

/**
 * Returns undefined if the body holds no error. Any of `secrets` is redacted from the error's text. `fallbackCode` is
 * used if the body has an error description but no code.
 */
export function findOAuthError(body: Json, secrets: string[] = [], fallbackCode?: string): OAuthError | undefined {
  const isSuccessBody = SUCCESS_KEYS.some((key) => body[key]);
  const declared = declaredCode(body, isSuccessBody);
  const standardCode =
    isSuccessBody || ALIASES.has(declared ?? '') ? undefined : (findSpecificCode(declared) ?? findSpecificCode(body));
  const description = findDescription(body);
  const code = standardCode ?? declared ?? (description && fallbackCode);
  if (!code) return undefined;
  const text = [...new Set([code, declared, description].filter(Boolean))].join(': ');
  const redacted = secrets
    .flatMap(encodedForms)
    .reduce((result, secret) => result.replaceAll(secret, '[hidden]'), text);
  return { code: ALIASES.get(code) ?? code, text: shorten(printable(redacted), 400) };
}

/** Returns the error code that the body declares, whether or not it is a standard one. */
function declaredCode(body: Json, isSuccessBody: boolean): string | undefined {
  if (isObject(body.error)) return asText(body.error.code) ?? 'error';
  const status = !isSuccessBody && ALIASES.has(asText(body.status) ?? '') ? body.status : undefined;
  return [body.error, body.error_code, body.errorCode, status].filter(Boolean).map(asText).find(Boolean);
}

export function findSpecificCode(value: unknown, depth = SEARCH_DEPTH): string | undefined {
  if (typeof value === 'string') return SPECIFIC_CODE.exec(value)?.[0].toLowerCase();
  if (typeof value !== 'object' || value === null || depth === 0) return undefined;
  return Object.values(value)
    .map((item) => findSpecificCode(item, depth - 1))
    .find(Boolean);
}

/** Returns a secret unchanged, and as it is encoded in a URL, in a form and in JSON. */
function encodedForms(secret: string): string[] {
  const inForm = new URLSearchParams({ '': secret }).toString().slice(1);
  return [secret, encodeURIComponent(secret), inForm, JSON.stringify(secret).slice(1, -1)];
}

function findDescription(body: Json): string {
  const source = isObject(body.error) ? body.error : body;
  const description = DESCRIPTION_KEYS.map((key) => asText(source[key])).find(Boolean);
  return [description, asText(source.hint)].filter(Boolean).join(' ');
}
