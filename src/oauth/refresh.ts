// RFC 6749 §6.
import { DevloginError } from '../common/errors';
import { isTokenText } from '../common/token';
import { presetHint } from '../providers/hints';
import { type Ask, askFields } from './ask';
import { type Client, post, refusal } from './client';
import type { Reply } from './reply';
import { type Grant, hasToken, readGrant } from './token-reply';

export interface Refreshed {
  /** The refresh token to keep, whatever becomes of the rest. */
  refreshToken: string;
  /** Throws if the provider refused or the reply can't be used; `login-needed` means that the grant is dead. */
  grant(): Grant;
}

export async function requestRefresh(
  client: Client,
  refreshToken: string,
  ask: Ask,
  again: string,
): Promise<Refreshed> {
  const askedAt = client.ctx.now();
  const fields = { ...askFields(client.preset, ask), grant_type: 'refresh_token', refresh_token: refreshToken };
  const reply = await post(client, 'token', fields);
  const rotated = reply.body?.refresh_token;
  return {
    refreshToken: isTokenText(rotated) ? rotated : refreshToken,
    grant() {
      if (hasToken(reply)) return readGrant(reply, askedAt);
      if (!reply.error || !endsGrant(reply)) throw refusal(client, reply, 'the refresh');
      const hint = presetHint(client.preset, reply.error.text) ?? again;
      throw new DevloginError('login-needed', `The provider refused the refresh token (${reply.error.text}).`, hint);
    },
  };
}

function endsGrant({ error, status }: Reply): boolean {
  // A failing server's verdict is not to be relied on.
  if (!error || status >= 500 || status === 429) return false;
  const codes = ['invalid_grant', 'invalid_token', 'expired_token', 'login_required', 'interaction_required'];
  return codes.includes(error.code) || /^invalid_request: .*refresh token is invalid/i.test(error.text);
}
