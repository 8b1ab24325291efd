// Where a pending login is kept. Its profile may not be in the config yet, so a note says which store has it.
import { accountOf, type StoredAccount } from '../account/account';
import type { PendingLogin } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { isProfileName, loginCommand, type Profile } from '../config/profile';
import type { Config } from '../config/read';
import { STORES, storeOf } from '../config/settings';
import { listStateFiles, readStateFile, writeStateFile } from '../store/state-files';
import { profileOfKey, type StoreKind, storageKey } from '../store/store';

export async function findPending(
  ctx: Context,
  profile: Profile,
): Promise<{ account: StoredAccount; pending: PendingLogin } | undefined> {
  const store = pendingStore(profile) ?? (profile.saved && storeOf(profile.saved));
  const account = store && (await accountOf(ctx, profile, store));
  const pending = await account?.readPending();
  return account && pending && { account, pending };
}

export function pendingProfiles({ folder }: Config): string[] {
  const keys = listStateFiles(folder).flatMap((name) => /^login-(.+)\.pending$/.exec(name)?.[1] ?? []);
  return keys.map(profileOfKey).filter(isProfileName);
}

/** Replaces any earlier one. */
export async function savePending(ctx: Context, profile: Profile, pending: PendingLogin): Promise<void> {
  const account = await accountOf(ctx, profile, storeOf(pending.settings));
  await account.locked(async () => {
    await dropPendingElsewhere(ctx, profile, account.source);
    // A read-only folder takes no note, and needs none: its config names the store already.
    writeStateFile(profile.config.folder, noteName(profile), account.source);
    await account.writePending(pending);
  });
}

/** Hold the profile's lock, here and below. */
export async function dropPending(account: StoredAccount): Promise<void> {
  await account.writePending(undefined);
  forgetPending(account.profile);
}

export async function dropPendingElsewhere(ctx: Context, profile: Profile, store: StoreKind): Promise<void> {
  const noted = pendingStore(profile);
  if (noted && noted !== store) await dropPending(await accountOf(ctx, profile, noted));
}

/** For a record that has been replaced or deleted. */
export function forgetPending(profile: Profile): void {
  writeStateFile(profile.config.folder, noteName(profile), undefined);
}

export function pendingStore(profile: Profile): StoreKind | undefined {
  const text = readStateFile(profile.config.folder, noteName(profile));
  return STORES.find((store) => store === text);
}

function noteName({ name }: Profile): string {
  return `login-${storageKey(name)}.pending`;
}

/** An error that repeats what the person must do. */
export function notApproved(
  code: 'waiting' | 'login-needed',
  profile: Profile,
  { device, browser }: PendingLogin,
  more = '',
): DevloginError {
  const resume = `\`${loginCommand(profile, '--resume')}\``;
  const hint = device
    ? `Have the person open ${device.shown.url} and enter ${device.shown.code}. Then run this again, or ${resume} to wait.`
    : `Have the person open ${browser?.url} and then pipe the address that their browser ends on to ${resume}.`;
  return new DevloginError(code, `The login of profile "${profile.name}" is not approved yet.${more}`, hint);
}
