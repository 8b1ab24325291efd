import { accountOf, type StoredAccount } from '../account/account';
import { changedSetting, flagsOfAnotherFlow } from '../account/binding';
import { clientOf } from '../account/connect';
import { checkEdits, editConfig, removalEdits } from '../account/profiles';
import { DamagedRecord, type Login } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import type { Profile } from '../config/profile';
import { type Settings, storeOf } from '../config/settings';
import { canRevoke, revoke } from '../oauth/revoke';
import { expand } from '../providers/choose';
import { forgetPending, pendingStore } from './pending';

export interface LogoutOptions {
  revoke: boolean;
  /** Those given as flags. A variable may be meant for another profile, and never redirects a token. */
  flags: Settings;
  /** Delete the profile's settings too. */
  forget?: boolean;
}

/** What became of one stored login. It has been deleted; `revoked` says whether the provider knows. */
export interface LogoutResult {
  revoked: boolean;
  /** Why not, or what else the revocation did. */
  detail?: string;
}

export async function logOut(ctx: Context, profile: Profile, options: LogoutOptions): Promise<LogoutResult[]> {
  if (options.forget) await checkEdits(profile.config, removalEdits(profile.config, profile.name));
  const account = await accountOf(ctx, profile);
  // A login may outlive its profile. Without one there may well be no keychain either, and that is no failure.
  if (!profile.saved && !pendingStore(profile) && !(await holdsRecord(account))) return [];
  return account.locked(async (current) => {
    const { saved } = current.profile;
    const ended: LogoutResult[] = [];
    // The profile's own store comes first: whatever --store names, the secrets must not stay.
    const noted = pendingStore(profile);
    const stores = [saved && storeOf(saved), noted, saved || !noted ? current.source : undefined];
    for (const store of new Set(stores.filter((each) => each !== undefined))) {
      const result = await end(ctx, await accountOf(ctx, current.profile, store), options);
      if (result) ended.push(result);
    }
    forgetPending(profile);
    if (options.forget) await editConfig(ctx, (config) => removalEdits(config, profile.name));
    return ended;
  });
}

function holdsRecord(account: StoredAccount): Promise<boolean> {
  return account.read().then(Boolean, (error: unknown) => error instanceof DamagedRecord);
}

async function end(ctx: Context, account: StoredAccount, options: LogoutOptions): Promise<LogoutResult | undefined> {
  let outcome: LogoutResult | undefined;
  try {
    const login = await account.read();
    if (login) {
      const heeded = withFlags(account.profile, login, options.flags);
      outcome = options.revoke ? await revokeLogin(ctx, account.profile, heeded) : { revoked: false };
    }
  } catch (error) {
    if (!(error instanceof DamagedRecord)) throw error;
    outcome = notRevoked(error.message);
  }
  // Even with no record, a crash may have left pieces of one.
  await account.remove();
  return outcome;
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
    return revocationEndpoint ? refuse('A pasted token is never sent anywhere, even to --revocation-endpoint.') : login;
  const endpoints = { ...server.endpoints, revocation: revocationEndpoint ?? server.endpoints.revocation };
  return { ...login, server: { ...server, provider: flags.provider ?? server.provider, endpoints } };
}

async function revokeLogin(ctx: Context, profile: Profile, login: Login): Promise<LogoutResult> {
  const { server, refreshToken } = login;
  if (!server) return notRevoked('A pasted token can be revoked only where you got it.');
  const client = clientOf(ctx, profile.settings, login, server);
  const { page: revokePage, warning: revokeWarning, by: revokeBy } = client.preset.revocation ?? {};
  const page = revokePage
    ? ` You can do it at ${expand(client.preset, revokePage, server.issuer, login.binding.clientId)}`
    : '';
  if (!canRevoke(client)) return notRevoked(`The provider offers this client no way to revoke.${page}`);

  const accessTokens = [login.token, ...login.others.map((other) => other.token)].filter(
    (token) => token !== undefined,
  );
  const revokesGrant = refreshToken !== undefined && !revokeBy;
  try {
    if (revokesGrant) await revoke(client, refreshToken, 'refresh_token');
    const revocations = accessTokens.map((token) => revoke(client, token.value, 'access_token'));
    // With the grant gone, many providers refuse these as unknown or unsupported.
    await (revokesGrant ? Promise.allSettled(revocations) : Promise.all(revocations));
  } catch (error) {
    if (!(error instanceof DevloginError)) throw error;
    return notRevoked(error.message + page);
  }
  return revokesGrant || accessTokens.length > 0
    ? { revoked: true, detail: revokeWarning }
    : notRevoked(`There was no access token to revoke.${page}`);
}

function notRevoked(detail: string): LogoutResult {
  return { revoked: false, detail };
}
