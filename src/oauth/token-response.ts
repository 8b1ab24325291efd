import { asList, isObject, type Json } from '../common/json';
import { printable, splitList } from '../common/text';
import { isTokenText, type Token } from '../common/token';
import { expiryOf } from './lifetime';
import { invalidResponse, isSuccess, type OAuthResponse } from './response';

/** What a grant yields. The ID token has not been checked yet. */
export interface TokenResponse {
  token: Token;
  refreshToken?: string;
  idToken?: string;
  /** Some providers name the user in the reply itself. */
  user?: Json;
}

export function hasToken(reply: OAuthResponse): boolean {
  return !reply.error && (reply.body?.access_token ?? undefined) !== undefined;
}

/** Skillett approves a login, and then leaves its token on this web page. */
export function apiKeyPageIn(reply: OAuthResponse): unknown {
  return isSuccess(reply) ? reply.body?.api_keys_url : undefined;
}

export function readTokenResponse(reply: OAuthResponse, requestedAt: number): TokenResponse {
  const { token_type: type, scope, user } = reply.body ?? {};
  const value = tokenIn(reply, 'access_token');
  if (!value) throw invalidResponse(reply, 'access_token is empty');
  return {
    token: {
      value,
      type: typeof type === 'string' && /^(?!bearer$)[\w.-]+$/i.test(type) ? type : 'Bearer',
      scope: splitList(printable(asList(scope)?.join(' ') ?? '')).join(' ') || undefined,
      obtainedAt: requestedAt,
      expiresAt: expiryOf(reply, value, requestedAt),
    },
    refreshToken: tokenIn(reply, 'refresh_token'),
    idToken: tokenIn(reply, 'id_token'),
    user: isObject(user) ? user : undefined,
  };
}

export function tokenIn(reply: OAuthResponse, key: string): string | undefined {
  const value = reply.body?.[key] ?? '';
  if (value === '') return undefined;
  if (isTokenText(value)) return value;
  const fault = typeof value === 'string' ? 'holds a line break, a control character or non-ASCII text' : 'is not text';
  throw invalidResponse(reply, `${key} ${fault}`);
}
