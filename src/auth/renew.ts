import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { words } from '../common/text';
import type { Token } from '../common/token';
import { loginCommand } from '../config/profile';
import type { Client } from '../oauth/client';
import { requestClientToken } from '../oauth/client-credentials';
import { requestRefresh } from '../oauth/refresh';
import { presetFor } from '../providers/choose';
import { refreshAdvice } from '../providers/hints';
import { type Account, boundLogin, loginNeeded, storedLogin } from './account';
import { clientOf } from './connect';
import { isRenewable, lasts } from './freshness';
import { withOtherToken } from './other-tokens';
import type { Login, Target } from './record';

/** Replaces the login's own token now. */
export async function refreshNow(ctx: Context, account: Account): Promise<Login> {
  if (!account.profile.saved && account.source !== 'env') boundLogin(account, undefined);
  return account.locked(async (current) => renew(ctx, current, boundLogin(current, await storedLogin(current))));
}

/** Asks once for a new token, the login's own or `other`, and saves it. Hold the account's lock. */
export async function renew(ctx: Context, account: Account, login: Login, other?: Target): Promise<Login> {
  const { profile } = account;
  if (!login.server || !isRenewable(login)) {
    if (login.token && !lasts(login.token, ctx.now()))
      throw loginNeeded(profile, 'The token has expired, and there is no refresh token.');
    const hint = login.server
      ? refreshAdvice(presetFor(login.server))
      : 'Store a new token with `devlogin login --with-token`.';
    throw new DevloginError('failed', 'This login has no refresh token. Its token is still valid.', hint);
  }
  const client = clientOf(ctx, profile.settings, login, login.server);
  const withToken = (latest: Login, token: Token): Login => {
    if (other) return withOtherToken(client, latest, other, token);
    const scope = token.scope ?? latest.grantedScope;
    return { ...latest, grantedScope: scope, token: { ...token, scope } };
  };
  if (login.refreshToken === undefined) {
    const ask = { ...apiOf(login, other), scope: other?.scope ?? login.askedScope, param: profile.settings.param };
    const renewed = withToken(login, await requestClientToken(client, ask));
    await account.write(renewed);
    return renewed;
  }
  // A refresh token may be good for one use, so first prove that its successor can be saved.
  await account.write(login);
  return ctx.uninterrupted(() => refresh(client, account, login, other, withToken));
}

async function refresh(
  client: Client,
  account: Account,
  login: Login,
  other: Target | undefined,
  withToken: (latest: Login, token: Token) => Login,
): Promise<Login> {
  const { audience, resource } = apiOf(login, other);
  const ask = { audience: other && audience, resource, scope: other ? other.scope : ownScope(client, login) };
  const again = `Run \`${loginCommand(account.profile)}\`.`;
  const answer = await requestRefresh(client, login.refreshToken ?? '', ask, again);
  let latest: Login = { ...login, refreshToken: answer.refreshToken };
  // Saved before anything else can fail or wait.
  if (latest.refreshToken !== login.refreshToken) {
    latest = { ...latest, shared: login.shared || other !== undefined };
    await account.write(latest);
  }
  try {
    const grant = answer.grant();
    const idToken = grant.idToken && (await acceptedIdToken(client, login, grant.idToken));
    latest = withToken({ ...latest, idToken: idToken || login.idToken, refused: undefined }, grant.token);
  } catch (error) {
    if (!isError(error, 'login-needed')) throw error;
    // Providers use the same error for an API that the user has not consented to.
    if (other)
      throw new DevloginError(
        'failed',
        `No token for that API or scope. ${error.message}`,
        error.hint === again
          ? `Check that this login may use it. If \`devlogin refresh\` fails too, log in again.`
          : error.hint,
      );
    await account.write({ ...latest, refused: true });
    throw error;
  }
  await account.write(latest);
  return latest;
}

/** Another API replaces the login's, and does not add to it. */
function apiOf(login: Login, other: Target | undefined): Target {
  const { audience, resource } = other?.audience || other?.resource ? other : login.target;
  return { audience, resource };
}

/** Usually none: a refresh without a scope gets the login's. */
function ownScope({ preset }: Client, login: Login): string[] | undefined {
  if (preset.apiByScope) return login.askedScope;
  return login.shared ? words(login.grantedScope) : undefined;
}

async function acceptedIdToken(client: Client, login: Login, idToken: string): Promise<string | undefined> {
  const claims = await (await import('../oauth/id-token')).checkIdToken(client, idToken);
  if (claims && login.claims.sub !== undefined && claims.sub !== login.claims.sub) {
    const hint = "Run `devlogin login`, and tell the provider's operator.";
    throw new DevloginError('failed', 'The refresh brought an ID token for another subject, and was refused.', hint);
  }
  return claims && idToken;
}
