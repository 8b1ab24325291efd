// Finds, saves and deletes a pending login. Its profile may not be in the config yet, so a state file names its store.

import type { StoredAccount } from '../account/account';
import { accountOf } from '../account/account';
import type { LockedStoredAccount } from '../account/locked-account';
import type { PendingLogin } from '../account/login';
import { emptyIfDamaged } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { formatLoginCommand, loginAgain } from '../common/login-command';
import type { Profile } from '../config/profile';
import { isProfileName, profileArgument } from '../config/profile';
import type { Config } from '../config/read';
import { STORES, storeOf } from '../config/settings';
import type { DeviceAuthorization } from '../oauth/grants/device';
import { listStateFiles, readStateFile, writeStateFile } from '../store/state-files';
import type { StoreKind } from '../store/store';
import { profileOfKey, storageKey } from '../store/store';

/** Some virtual machines' timers run fast, and an early poll costs a slow_down. */
const POLL_MARGIN = 1.1;

export async function findPending(
  ctx: Context,
  profile: Profile,
): Promise<{ account: StoredAccount; pending: PendingLogin } | undefined> {
  const store = storeWithPending(profile);
  const account = store && (await accountOf(ctx, profile, store));
  const pending = account && (await emptyIfDamaged(account.read())).pending;
  return account && pending && { account, pending };
}

/** The only store that can hold the profile's pending login. */
export function storeWithPending(profile: Profile): StoreKind | undefined {
  // A read-only folder takes no state file, and needs none, because its config names the store already.
  return pendingStore(profile) ?? (profile.saved && storeOf(profile.saved));
}

export function pendingProfiles(config: Config): string[] {
  return profilesWithStateFile(config, /^login-(.+)\.pending$/);
}

/** The first group of `fileName` is the profile's storage key. */
export function profilesWithStateFile({ folder }: Config, fileName: RegExp): string[] {
  const keys = listStateFiles(folder).flatMap((name) => fileName.exec(name)?.[1] ?? []);
  return keys.map(profileOfKey).filter(isProfileName);
}

/** Replaces any earlier pending login. */
export async function savePending(ctx: Context, profile: Profile, pending: PendingLogin): Promise<void> {
  const store = storeOf(pending.settings);
  await (await accountOf(ctx, profile, store)).locked(async (locked) => {
    const account = await locked.inStore(store, pending.settings);
    await dropPendingElsewhere(account);
    setPendingStore(account, store);
    await account.savePending(pending);
  });
}

export async function dropPending(account: LockedStoredAccount): Promise<void> {
  await account.savePending(undefined);
  setPendingStore(account, undefined);
}

/** Deletes a pending login that is in another store than this account's. */
export async function dropPendingElsewhere(account: LockedStoredAccount): Promise<void> {
  const store = pendingStore(account.profile);
  if (store && store !== account.store) await dropPending(await account.inStore(store));
}

export function setPendingStore({ lock, profile }: LockedStoredAccount, store: StoreKind | undefined): void {
  writeStateFile(lock, stateFileName(profile), store);
}

/** The store that the state file names. */
export function pendingStore(profile: Profile): StoreKind | undefined {
  const text = readStateFile(profile.config.folder, stateFileName(profile));
  return STORES.find((store) => store === text);
}

function stateFileName({ name }: Profile): string {
  return `login-${storageKey(name)}.pending`;
}

/** An error that repeats what the user must do. */
export function notApproved(
  ctx: Context,
  code: 'waiting' | 'login-needed',
  profile: Profile,
  pending: PendingLogin,
  detail = '',
): DevloginError {
  const message = `The login of profile "${profile.name}" is not approved yet.${detail}`;
  return new DevloginError(code, message, approvalHint(ctx, profile, pending));
}

function approvalHint(ctx: Context, profile: Profile, pending: PendingLogin): string {
  const { request } = pending;
  const resume = resumeCommand(profile);
  if (request.flow === 'device')
    return `Open ${request.device.shown.url} and enter ${request.device.shown.code}. Then run this command again, or run ${resume} to wait for the approval.`;
  const { url, urlExpiresAt = pending.expiresAt } = request.browser;
  const paste = `pipe the URL from the browser's address bar to ${resume}`;
  if (ctx.now() < urlExpiresAt) return `Open ${url} and approve the login. Then ${paste}.`;
  // A pushed request must be opened in time, but the user may then take longer to approve it.
  return `The login's URL has expired. For a new one, run ${loginAgain(withArgumentsOf(ctx, profile, pending))}. If you opened it in time, approve the login, and ${paste}.`;
}

/** A hint to start again repeats the command that started the login, not the one that is resuming it. */
export function withArgumentsOf(
  ctx: Context,
  profile: Profile,
  { loginArguments = { '--no-wait': [] } }: PendingLogin,
): Context {
  return { ...ctx, loginArguments: { ...loginArguments, ...profileArgument(profile) } };
}

export function resumeCommand(profile: Pick<Profile, 'name' | 'config'>): string {
  return formatLoginCommand({ '--resume': [], ...profileArgument(profile) });
}

export function delayBeforePoll(
  ctx: Context,
  { device, polledAt }: { device: DeviceAuthorization; polledAt?: number },
): number {
  // A last poll in the future means that the clock was set back.
  return polledAt === undefined || polledAt > ctx.now() ? 0 : polledAt + pollDelay(device) - ctx.now();
}

export function pollDelay({ waitMs }: DeviceAuthorization): number {
  return waitMs * POLL_MARGIN;
}
