// RFC 6749 §6.

import { isTokenText } from '../../common/token';
import { Unreachable } from '../../net/network-error';
import type { Client, Fields } from '../client';
import { post, postOnce } from '../post';
import { requestError } from '../request-error';
import { isOutage, isSuccess, type OAuthResponse } from '../response';
import { parameterFields, type TokenParameters } from '../token-parameters';
import { hasToken, readTokenResponse, type TokenResponse } from '../token-response';

/** A gateway gave up on the provider, which may have acted all the same. */
const LOST_STATUSES = [502, 504];
/** These say nothing of the token: the request never got that far. */
const MISDIRECTED_STATUSES = [404, 405, 415];
const GRANT_CODES = [
  'invalid_grant',
  'invalid_token',
  'expired_token',
  'login_required',
  'interaction_required',
  'consent_required',
];
const SCOPE_CODES = ['invalid_scope', 'invalid_target', 'invalid_resource'];
const CLIENT_CODES = ['invalid_client', 'unsupported_grant_type', 'invalid_dpop_proof', 'use_dpop_nonce'];
const ABOUT_CLIENT = /client.?(id|secret|assertion|credentials|authentication)|grant.type/i;
const ABOUT_TOKEN = /token|session|expired|revoked/i;
const ABOUT_PROOF = /secret|assertion|credentials/i;

export interface Refreshed {
  /** The refresh token to keep, whatever becomes of the rest. */
  refreshToken: string;
  /** Set if the provider refused the grant itself, or the scope or API asked for. */
  refusal?: { of: 'grant' | 'scope'; said: string };
  /** Throws if the provider refused, or the reply can't be used. */
  grant(): TokenResponse;
}

export async function requestRefresh(client: Client, refreshToken: string, ask: TokenParameters): Promise<Refreshed> {
  const requestedAt = client.ctx.now();
  const reply = await send(client, {
    ...parameterFields(client, ask),
    grant_type: 'refresh_token',
    refresh_token: refreshToken,
  });
  const rotated = reply.body?.refresh_token;
  const of = whatIsRefused(reply);
  return {
    refreshToken: isTokenText(rotated) ? rotated : refreshToken,
    refusal: of && { of, said: reply.error?.text ?? `HTTP ${reply.status}` },
    grant() {
      if (!hasToken(reply)) throw requestError(client, reply, 'the refresh');
      return readTokenResponse(reply, requestedAt);
    },
  };
}

/** If the reply is lost, the token may have been rotated, and providers take the old one for only a few more seconds. */
async function send(client: Client, fields: Fields): Promise<OAuthResponse> {
  try {
    const reply = await post(client, 'token', fields);
    if (!LOST_STATUSES.includes(reply.status)) return reply;
  } catch (error) {
    if (!(error instanceof Unreachable && error.fate === 'lost')) throw error;
  }
  return postOnce(client, 'token', fields);
}

/** Providers refuse a dead grant in every possible way, so it is the other causes that must be plain. */
function whatIsRefused(reply: OAuthResponse): 'grant' | 'scope' | undefined {
  if (hasToken(reply) || isSuccess(reply) || isOutage(reply)) return undefined;
  const { code = '', text = '' } = reply.error ?? {};
  if (GRANT_CODES.includes(code)) return 'grant';
  if (MISDIRECTED_STATUSES.includes(reply.status) && !ABOUT_TOKEN.test(text.replace(/\/\S*/g, ''))) return undefined;
  if (SCOPE_CODES.includes(code)) return 'scope';
  if (CLIENT_CODES.includes(code)) return undefined;
  // With no plain code, the words decide. Those for an ended grant may name its scope or client in passing.
  if (saysGrantEnded(text)) return 'grant';
  if (/scope/i.test(text)) return 'scope';
  return concernsClient(reply) ? undefined : 'grant';
}

function saysGrantEnded(text: string): boolean {
  return /refresh.token|session|consent/i.test(text) && /expired|revoked/i.test(text) && !ABOUT_PROOF.test(text);
}

function concernsClient({ error, headers }: OAuthResponse): boolean {
  if (!error) return /^basic/i.test(headers['www-authenticate'] ?? '');
  if (ABOUT_CLIENT.test(error.text)) return true;
  return error.code === 'unauthorized_client' && !ABOUT_TOKEN.test(error.text);
}
