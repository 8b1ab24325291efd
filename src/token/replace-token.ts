// The way to a token when the stored one will not do: under the lock, and shared among the processes that wait.
import { type Account, loginNeeded, matchingLogin } from '../account/account';
import { changedSetting } from '../account/binding';
import { isFresh, isRenewable } from '../account/freshness';
import type { Login } from '../account/record';
import { additionalTarget, storedToken } from '../account/target';
import type { Context } from '../common/context';
import { DevloginError, isError, messageOf } from '../common/errors';
import { duration } from '../common/text';
import type { Token } from '../common/token';
import { loginCommand, type Profile } from '../config/profile';
import type { TokenRequest } from './source';
import { needsRenewal, usableToken } from './usable';

/** With a token to fall back on, another process's refresh is worth this long a wait. */
const PATIENCE_MS = 5000;
/** How long a refusal answers for later callers, so that a busy script does not hammer the provider with a dead token. */
const REFUSAL_MS = 30_000;

export async function replaceToken(
  ctx: Context,
  account: Account,
  login: Login,
  request: TokenRequest,
): Promise<Token> {
  const { profile } = account;
  // A mismatch may be a login half saved, so it is judged under the lock.
  if (!changedSetting(login, profile.settings) && !needsRenewal(ctx, login, profile, request))
    return checked(ctx, login, profile, request);
  const queuedAt = ctx.now();
  try {
    return await account.locked(
      (current) => renewedToken(ctx, current, request, queuedAt),
      (waited) => tokenMeanwhile(ctx, account, request, waited),
    );
  } catch (error) {
    const usable = usableToken(ctx, login, profile, request);
    // A token with no known expiry may well be good for ever, whatever is wrong with its refresh.
    const isTimeless = usable?.expiresAt === undefined;
    const mayFallBack = isError(error, 'unavailable', 'store') || (isTimeless && isError(error, 'failed'));
    if (!usable || !mayFallBack) throw error;
    ctx.warn(
      `The token could not be refreshed, and ${isTimeless ? 'may have expired' : 'expires soon'}. ${messageOf(error)}`,
    );
    return usable;
  }
}

async function renewedToken(ctx: Context, account: Account, request: TokenRequest, queuedAt: number): Promise<Token> {
  const { profile } = account;
  const login = matchingLogin(account, await account.read());
  // Another process may have done the work by now.
  if (!needsRenewal(ctx, login, profile, request)) return checked(ctx, login, profile, request);
  const { refusal } = login;
  if (login.refused && refusal && Math.abs(ctx.now() - refusal.at) < REFUSAL_MS) {
    throw (await import('./refresh')).refusedError(profile, login, refusal.said);
  }
  const renew = async (): Promise<Login> =>
    (await import('./refresh')).renew(ctx, account, login, additionalTarget(login, profile));
  const renewed = await (await import('./outage')).unlessJustFailed(ctx, account, queuedAt, renew);
  const token = storedToken(renewed, profile, request.idToken, ctx.now());
  // What the provider has just issued is handed over however short its life, unless --min-ttl forbids it.
  const isNew = !request.idToken || renewed.idToken !== login.idToken;
  return token && isNew && !request.minTtl ? token : checked(ctx, renewed, profile, request, isNew);
}

/** Spares a long queue from passing through the lock one by one, just to read what its head has saved. */
async function tokenMeanwhile(
  ctx: Context,
  account: Account,
  request: TokenRequest,
  waited: number,
): Promise<Token | undefined> {
  const login = await account.read();
  const token = login && usableToken(ctx, login, account.profile, request);
  if (!token || isFresh(token, ctx.now(), request.minTtl)) return token;
  if (waited < PATIENCE_MS) return undefined;
  ctx.warn('The token expires soon, and the process that is refreshing it has not finished.');
  return token;
}

/** The token, when no better one can be had; else why there is none. */
function checked(ctx: Context, login: Login, profile: Profile, request: TokenRequest, isNew = false): Token {
  const usable = usableToken(ctx, login, profile, request);
  if (usable) return usable;
  const token = storedToken(login, profile, request.idToken, ctx.now());
  if (request.idToken && login.idTokenFault) {
    const hint =
      'The access token works without it. For an ID token, have the provider sign it with a published key, unencrypted.';
    throw new DevloginError(
      'failed',
      `This login has no ID token to give. The last was dropped: ${login.idTokenFault}.`,
      hint,
    );
  }
  if (!token && request.idToken) {
    const hint = `If the provider speaks OpenID Connect, run \`${loginCommand(profile)} --scope openid\`.`;
    throw new DevloginError('failed', 'This login has no ID token.', hint);
  }
  if (!token) {
    const hint = 'Log in to another --profile with that --scope, --audience or --resource.';
    throw new DevloginError(
      'failed',
      'This login has no refresh token, so it serves only its own API and scope.',
      hint,
    );
  }
  const left = (token.expiresAt ?? 0) - ctx.now();
  if (isNew) {
    const hint = 'Lower --min-ttl, or raise the token lifetime at the provider.';
    throw new DevloginError('failed', `Even a new token lasts only ${duration(left)}, less than --min-ttl.`, hint);
  }
  const fault = left > 0 ? `has only ${duration(left)} left` : `expired ${duration(left)} ago`;
  const why = isRenewable(login) ? 'a refresh brings no new one' : 'there is no refresh token';
  throw loginNeeded(profile, `The ${request.idToken ? 'ID token' : 'token'} ${fault}, and ${why}.`);
}
