import { accountOf, type StoredAccount } from '../account/account';
import { changedSetting, flagsOfAnotherFlow } from '../account/binding';
import { clientOf } from '../account/connect';
import type { LockedStoredAccount } from '../account/locked-account';
import type { Login } from '../account/login';
import { setMoving, storesOfUnfinishedMove } from '../account/moving';
import { pendingStore, setPendingStore } from '../account/pending';
import { checkEdits, editConfig, removalEdits } from '../account/profiles';
import { DamagedRecord } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import type { Profile } from '../config/profile';
import { type Settings, storeOf } from '../config/settings';
import { canRevoke, revoke } from '../oauth/revoke';
import { expand } from '../providers/choose';

export interface LogoutOptions {
  noRevoke?: boolean;
  /** Only flags count. A variable may be meant for another profile, and must never send a token elsewhere. */
  flags: Settings;
  /** Delete the profile's settings too. */
  forget?: boolean;
}

/** The result for one stored login, which has been deleted. */
export interface LogoutResult {
  revoked: 'all' | 'refresh token' | 'nothing';
  /** Why it was not revoked, or what else the revocation did. */
  detail?: string;
}

export async function logOut(ctx: Context, profile: Profile, options: LogoutOptions): Promise<LogoutResult[]> {
  if (options.forget) await checkEdits(profile.config, removalEdits(profile.config, profile.name));
  const account = await accountOf(ctx, profile);
  // A login may outlive its profile. Without a profile there may be no keychain either, which is not an error.
  const isKnown = profile.saved || pendingStore(profile) || storesOfUnfinishedMove(profile).length > 0;
  if (!isKnown && !(await holdsLogin(account))) return [];
  return account.locked(async (locked) => {
    const { saved } = locked.profile;
    const results: LogoutResult[] = [];
    // The profile's own store comes first, because its secrets must be deleted whatever --store names.
    const pending = pendingStore(profile);
    const known = [saved && storeOf(saved), pending, ...storesOfUnfinishedMove(profile)].filter(
      (store) => store !== undefined,
    );
    for (const store of new Set(saved || known.length === 0 ? [...known, locked.store] : known)) {
      const inStore = await locked.inStore(store);
      const result = await revokeAndDelete(ctx, inStore, options);
      if (result) results.push(result);
      setMoving(inStore, false);
    }
    setPendingStore(locked, undefined);
    if (options.forget) await editConfig(ctx, (config) => removalEdits(config, profile.name));
    return results;
  });
}

function holdsLogin(account: StoredAccount): Promise<boolean> {
  return account.read().then(
    ({ login }) => login !== undefined,
    (error: unknown) => error instanceof DamagedRecord,
  );
}

async function revokeAndDelete(
  ctx: Context,
  account: LockedStoredAccount,
  options: LogoutOptions,
): Promise<LogoutResult | undefined> {
  let result: LogoutResult | undefined;
  try {
    const { login } = await account.read();
    if (login) {
      const adjusted = withFlags(account.profile, login, options.flags);
      result = options.noRevoke ? { revoked: 'nothing' } : await revokeLogin(ctx, account.profile, adjusted);
    }
  } catch (error) {
    if (!(error instanceof DamagedRecord)) throw error;
    result = notRevoked(error.message);
  }
  // This runs even if there is no record, because a crash may have left parts of one.
  await account.write({});
  return result;
}

/** The login, with the revocation endpoint that a flag gives. Any other flag must describe it as it is. */
function withFlags({ name, saved }: Profile, login: Login, { revocationEndpoint, ...flags }: Settings): Login {
  const { server } = login;
  const refuse = (cause: string): never => {
    throw new DevloginError('usage', cause, 'Leave that flag out, or name the right --profile. Nothing was deleted.');
  };
  const changed = changedSetting(login, { ...saved, ...flags });
  if (changed && changed !== changedSetting(login, { ...saved }))
    refuse(`The ${changed} is not the one that profile "${name}" logged in with.`);
  if (flagsOfAnotherFlow(login, flags).length > 0) refuse(`Profile "${name}" logged in with the ${login.flow} flow.`);
  if (!server)
    return revocationEndpoint
      ? refuse('A pasted token has no client, so it cannot be revoked at --revocation-endpoint.')
      : login;
  const endpoints = { ...server.endpoints, revocation: revocationEndpoint ?? server.endpoints.revocation };
  return { ...login, server: { ...server, provider: flags.provider ?? server.provider, endpoints } };
}

async function revokeLogin(ctx: Context, profile: Profile, login: Login): Promise<LogoutResult> {
  const { server, refreshToken } = login;
  if (!server) return notRevoked('A pasted token can be revoked only where you got it.');
  const client = clientOf(ctx, profile.settings, login);
  const { page: revokePage, warning: revokeWarning, by: revokeBy, onlyRefreshTokens } = client.preset.revocation ?? {};
  const page = revokePage
    ? ` You can do it at ${expand(client.preset, revokePage, server.issuer, login.binding.clientId)}`
    : '';
  if (!canRevoke(client)) return notRevoked(`The provider offers this client no way to revoke.${page}`);

  const accessTokens = [login.token, ...login.additionalTokens.map(({ token }) => token)].filter(
    (token) => token !== undefined,
  );
  const revokesGrant = refreshToken !== undefined && !revokeBy;
  const staysValid = "This provider can't revoke an access token, so that token stays valid until it expires.";
  if (onlyRefreshTokens && !revokesGrant) return notRevoked(staysValid);
  try {
    if (revokesGrant) await revoke(client, refreshToken, 'refresh_token');
    if (onlyRefreshTokens) return { revoked: 'refresh token', detail: staysValid };
    const revocations = accessTokens.map((token) => revoke(client, token.value, 'access_token'));
    // With the grant gone, many providers refuse these as unknown or unsupported.
    await (revokesGrant ? Promise.allSettled(revocations) : Promise.all(revocations));
  } catch (error) {
    if (!(error instanceof DevloginError)) throw error;
    return notRevoked(error.message + page);
  }
  return revokesGrant || accessTokens.length > 0
    ? { revoked: 'all', detail: revokeWarning }
    : notRevoked(`There was no access token to revoke.${page}`);
}

function notRevoked(detail: string): LogoutResult {
  return { revoked: 'nothing', detail };
}
