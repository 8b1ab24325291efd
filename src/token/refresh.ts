// Replaces a token, by a refresh or by the client's credentials, and saves the result.

import { type Account, assertUsable, matchingLogin, mayHaveLogin, notLoggedIn } from '../account/account';
import { clientOf } from '../account/connect';
import { isRenewable } from '../account/freshness';
import { withSubject } from '../account/new-login';
import type { Login, TokenTarget } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { splitList } from '../common/text';
import type { Token } from '../common/token';
import { loginCommand, type Profile } from '../config/profile';
import type { Client } from '../oauth/client';
import { requestRefresh } from '../oauth/grants/refresh';
import { requestClientToken } from '../oauth/grants/unattended';
import type { TokenResponse } from '../oauth/token-response';
import { presetFor } from '../providers/choose';
import { presetHint, refreshAdvice } from '../providers/hints';
import { PromptDismissed } from '../store/keychain/error';
import { assertCanServe, lostScope, mayHaveRevokedOwnToken, otherRefused, withOtherToken } from './additional-tokens';

/** Replaces the login's own token now. */
export async function refreshNow(ctx: Context, account: Account): Promise<Login> {
  if (!mayHaveLogin(account)) throw notLoggedIn(account);
  return account.locked(async (current) => renew(ctx, current, matchingLogin(current, await current.read())));
}

/** Asks once for a new token, the login's own or `other`. Hold the account's lock. */
export async function renew(ctx: Context, account: Account, login: Login, other?: TokenTarget): Promise<Login> {
  const { profile } = account;
  const { server, refreshToken } = login;
  if (!server || !isRenewable(login)) {
    assertUsable(ctx, profile, login);
    const hint = server ? refreshAdvice(presetFor(server)) : 'Store a new token with `devlogin login --with-token`.';
    throw new DevloginError('failed', 'This login has no refresh token. Its token is still valid.', hint);
  }
  const client = clientOf(ctx, profile.settings, login, server);
  if (refreshToken === undefined) {
    const ask = { ...apiOf(login, other), scope: other?.scope ?? login.askedScope, param: profile.settings.param };
    const token = await requestClientToken(client, ask);
    const renewed = withToken(client, withSubject(login, client), other, token);
    await account.write(renewed);
    return renewed;
  }
  if (other) assertCanServe(client, profile);
  // A refresh token may be good for one use, so first prove that its successor can be saved.
  await account.write(login);
  return ctx.uninterrupted(() => refresh(client, account, { ...login, refreshToken }, other));
}

async function refresh(
  client: Client,
  account: Account,
  login: Login & { refreshToken: string },
  other?: TokenTarget,
): Promise<Login> {
  const { audience, resource } = apiOf(login, other);
  const ask = other ? { audience, resource, scope: other.scope } : { resource, scope: ownScope(client, login) };
  const answer = await requestRefresh(client, login.refreshToken, ask);
  const rotated = answer.refreshToken !== login.refreshToken;
  let kept = { ...login, refreshToken: answer.refreshToken, shared: other ? true : login.shared };
  // Saved before anything else can fail or wait.
  if (rotated) await saveRotated(client.ctx, account, kept);

  const { refusal } = answer;
  if (refusal && other) {
    // Providers call the grant dead for an API that lacks consent too, so only the login's own token can show that.
    if (refusal.of === 'grant' && !presetHint(client, refusal.said))
      await refresh(client, account, { ...kept, shared: login.shared });
    throw otherRefused(client, account.profile, refusal.said);
  }
  // Once it has served a narrower scope, a refresh token may be good for no more than that.
  if (refusal && (refusal.of === 'grant' || login.shared)) return end(client, account, kept, refusal.said);

  const grant = answer.grant();
  const lost = !other && login.shared ? lostScope(client, login, grant.token) : undefined;
  if (lost) return end(client, account, kept, `it no longer grants ${lost}`);
  if (other && (await mayHaveRevokedOwnToken(client, login, other, rotated))) {
    kept = { ...kept, token: undefined, others: [] };
    await account.write(kept);
  }
  const alive = { ...kept, ...(await idTokenOf(client, login, grant)), refused: undefined, refusal: undefined };
  const renewed = withToken(client, alive, other, grant.token);
  await account.write(renewed);
  return renewed;
}

async function end(client: Client, account: Account, login: Login, said: string): Promise<never> {
  await account.write({ ...login, refused: true, refusal: { at: client.ctx.now(), said } });
  throw refusedError(account.profile, login, said);
}

/** The old refresh token is spent, so a keychain that has locked meanwhile is worth asking about again. */
async function saveRotated(ctx: Context, account: Account, login: Login, prompts = 3): Promise<void> {
  try {
    await account.write(login);
  } catch (error) {
    if (!(error instanceof PromptDismissed) || prompts === 1) throw error;
    ctx.warn('The new refresh token is not saved yet. Unlock the keychain, or you will have to log in again.');
    await saveRotated(ctx, account, login, prompts - 1);
  }
}

function withToken(client: Client, login: Login, other: TokenTarget | undefined, token: Token): Login {
  if (other) return withOtherToken(client, login, other, token);
  const scope = token.scope ?? login.grantedScope;
  return { ...login, grantedScope: scope, token: { ...token, scope } };
}

/** Another API replaces the login's, and does not add to it. */
function apiOf(login: Login, other: TokenTarget | undefined): TokenTarget {
  const { audience, resource } = other?.audience || other?.resource ? other : login.target;
  return { audience, resource };
}

/** Usually none: a refresh without a scope gets the login's. */
function ownScope({ preset }: Client, login: Login): string[] | undefined {
  if (preset.apiByScope) return login.askedScope;
  return login.shared ? splitList(login.grantedScope) : undefined;
}

export function refusedError(profile: Profile, { server, flow }: Login, said: string): DevloginError {
  const fix = presetHint({ preset: presetFor(server ?? {}), flow: flow === 'token' ? undefined : flow }, said);
  return new DevloginError(
    'login-needed',
    `The provider refused the refresh token (${said}).`,
    fix ?? `Run \`${loginCommand(profile)}\`.`,
  );
}

async function idTokenOf(
  client: Client,
  login: Login,
  { idToken }: TokenResponse,
): Promise<Pick<Login, 'idToken' | 'idTokenFault'>> {
  if (!idToken) return {};
  const { fault } = await (await import('../oauth/id-token')).checkIdToken(client, idToken, {
    subject: login.claims.sub,
  });
  return { idToken: fault ? login.idToken : idToken, idTokenFault: fault };
}
