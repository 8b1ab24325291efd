import { asList, isObject, type Json } from '../common/json';
import { printable, splitList } from '../common/text';
import { isTokenText, type Token } from '../common/token';
import { expiryOf } from './lifetime';
import { invalidResponse, isSuccess, type OAuthResponse } from './response';

/** A successful response from the token endpoint. The ID token has not been validated yet. */
export interface TokenResponse {
  token: Token;
  refreshToken?: string;
  idToken?: string;
  /** Some providers describe the user in the token response itself. */
  user?: Json;
}

export function hasToken(response: OAuthResponse): boolean {
  return !response.error && (response.body?.access_token ?? undefined) !== undefined;
}

/**
 * Skillett can approve a login without returning a token. The response then has the URL of a web page where the user
 * gets the token.
 */
export function apiKeyPageIn(response: OAuthResponse): unknown {
  return isSuccess(response) ? response.body?.api_keys_url : undefined;
}

export function readTokenResponse(response: OAuthResponse, requestedAt: number): TokenResponse {
  const { token_type: type, scope, user } = response.body ?? {};
  const value = tokenIn(response, 'access_token');
  if (!value) throw invalidResponse(response, 'access_token is empty');
  return {
    token: {
      value,
      type: typeof type === 'string' && /^(?!bearer$)[\w.-]+$/i.test(type) ? type : 'Bearer',
      scope: splitList(printable(asList(scope)?.join(' ') ?? '')).join(' ') || undefined,
      obtainedAt: requestedAt,
      expiresAt: expiryOf(response, value, requestedAt),
    },
    refreshToken: tokenIn(response, 'refresh_token'),
    idToken: idTokenIn(response),
    user: isObject(user) ? user : undefined,
  };
}

/** An unreadable ID token must not block the access token. It is passed on as a text that validation will drop. */
function idTokenIn(response: OAuthResponse): string | undefined {
  const value = response.body?.id_token ?? '';
  if (value === '') return undefined;
  return isTokenText(value) ? value : 'unreadable';
}

export function tokenIn(response: OAuthResponse, key: string): string | undefined {
  const value = response.body?.[key] ?? '';
  if (value === '') return undefined;
  if (isTokenText(value)) return value;
  const problem =
    typeof value === 'string' ? 'holds a line break, a control character or non-ASCII text' : 'is not text';
  throw invalidResponse(response, `${key} ${problem}`);
}
