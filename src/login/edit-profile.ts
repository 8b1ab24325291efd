// `profile set`, `unset` and `rename`. A login that must move is copied first and deleted last, with the change of the
// config in between. So after a crash, the config always points at a complete copy.

import { accountOf } from '../account/account';
import { changedSetting } from '../account/binding';
import type { LockedStoredAccount } from '../account/locked-account';
import { setMoving } from '../account/moving';
import { pendingProfiles, setPendingStore, storeWithPending } from '../account/pending';
import { assertSaved, checkEdits, editConfig } from '../account/profiles';
import { emptyIfDamaged, type LoginRecord } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError, messageOf } from '../common/errors';
import { readSettingBytes } from '../common/files';
import type { Profile } from '../config/profile';
import { defaultProfile, loginCommand } from '../config/profile';
import type { Config } from '../config/read';
import { readConfig } from '../config/read';
import type { SettingName, Settings } from '../config/settings';
import { flagOf, storeOf } from '../config/settings';
import type { Edit } from '../config/write';
import { NewKey } from '../config/write';
import { assertTakesTarget } from '../oauth/token-parameters';
import { correctIssuer, presetFor } from '../providers/choose';
import { NoGpgKey } from '../store/gpg/keys';
import { KeychainError } from '../store/keychain/error';
import { areSameSettings, LOGIN_REQUEST_SETTINGS } from './same-settings';
import { deletePrevious } from './save';

/** Removes the setting if `change` has no value for it. */
export async function changeSetting(ctx: Context, profile: Profile, key: SettingName, change: Settings): Promise<void> {
  const { name } = profile;
  const edits: Edit[] = [[['profiles', name, key], change[key]]];
  const saveSetting = (): Promise<void> =>
    editConfig(ctx, (config) => {
      assertSaved(config, name);
      return edits;
    });
  assertSaved(profile.config, name);
  const settings = { ...profile.saved, [key]: change[key] };
  assertValid(settings);
  if (key !== 'store' && !(key === 'gpgKey' && settings.store === 'gpg')) {
    await saveSetting();
    return warnIfLoginIsAffected(ctx, profile, key, settings);
  }

  await checkEdits(profile.config, edits);
  const target = await accountOf(ctx, { ...profile, settings }, storeOf(settings));
  await target.checkWritable().catch((error: unknown) => explainStoreFailure(settings, error));
  await target.locked(async (locked) =>
    moveRecord(ctx, locked, await locked.inStore(target.store, settings), saveSetting, {
      gpgKey: settings.gpgKey,
    }),
  );
}

/** The store's own hints suggest a new login, which is not needed here. */
function explainStoreFailure({ gpgKey }: Settings, error: unknown): never {
  if (error instanceof KeychainError) throw error.withHint(`${error.advice} The login stays in its current store.`);
  if (error instanceof NoGpgKey && !gpgKey)
    throw error.withHint(
      'First run `devlogin profile set gpg-key ID`, with a key that `gpg --list-secret-keys` shows.',
    );
  throw error;
}

export async function renameProfile(ctx: Context, from: Profile, to: Profile): Promise<void> {
  const edits = (config: Config): Edit[] => {
    assertSaved(config, from.name);
    if (to.name === from.name)
      throw new DevloginError('usage', `Profile "${from.name}" has that name already.`, 'Give a different name.');
    if (Object.hasOwn(config.profiles, to.name) || pendingProfiles(config).includes(to.name)) {
      const hint = `Choose another name, or first run \`devlogin profile remove ${to.name}\`.`;
      throw new DevloginError('usage', `A profile named "${to.name}" exists already.`, hint);
    }
    const rename: Edit = [['profiles', from.name], new NewKey(to.name)];
    return defaultProfile(config) === from.name ? [rename, [['defaultProfile'], to.name]] : [rename];
  };
  await checkEdits(from.config, edits(from.config));

  // The locks are always taken in the same order, so that two renames can't wait for each other.
  const [first, second] = from.name < to.name ? [from, to] : [to, from];
  await withAccountLock(ctx, first, (one) =>
    withAccountLock(ctx, second, async (other) => {
      const [source, target] = first === from ? [one, other] : [other, one];
      // Another process may have taken the new name while this one waited.
      edits(await readConfig(ctx));
      await moveRecord(ctx, source, await target.inStore(storeOf(source.profile.saved), source.profile.settings), () =>
        editConfig(ctx, edits),
      );
    }),
  );
}

async function withAccountLock(
  ctx: Context,
  profile: Profile,
  work: (account: LockedStoredAccount) => Promise<void>,
): Promise<void> {
  return (await accountOf(ctx, profile, storeOf(profile.saved))).locked(work);
}

/** A pending login moves too. It takes the target's store and `newKeys`, or it would undo them when it is saved. */
async function moveRecord(
  ctx: Context,
  locked: LockedStoredAccount,
  target: LockedStoredAccount,
  saveConfig: () => Promise<void>,
  newKeys: Pick<Settings, 'gpgKey'> = {},
): Promise<void> {
  const forTarget = ({ login, pending }: LoginRecord): LoginRecord => ({
    login,
    pending: pending && { ...pending, settings: { ...pending.settings, ...newKeys, store: target.store } },
  });
  const source = await locked.inStore(storeOf(locked.profile.saved));
  const isTarget = ({ profile, store }: LockedStoredAccount): boolean =>
    profile.name === target.profile.name && store === target.store;
  if (isTarget(source)) {
    // The gpg keys may have changed.
    if (target.store === 'gpg') await target.write(forTarget(await source.read()));
    return saveConfig();
  }
  const pendingSource = await locked.inStore(storeWithPending(locked.profile) ?? source.store);
  const { login } = await source.read();
  const { pending } = await pendingSource.read();
  const replaced = await emptyIfDamaged(target.read());

  for (const account of [source, target]) setMoving(account, true);
  await target.write(forTarget({ login, pending }));
  try {
    await saveConfig();
  } catch (error) {
    await target.write(replaced);
    for (const account of [source, target]) setMoving(account, false);
    throw error;
  }
  setPendingStore(source, undefined);
  if (pending) setPendingStore(target, target.store);
  for (const old of pendingSource.store === source.store ? [source] : [source, pendingSource]) {
    if (!isTarget(old)) await deletePrevious(ctx, old);
  }
  for (const account of [source, target]) setMoving(account, false);
}

/** The checks that `login` makes before its first request. */
function assertValid(settings: Settings): void {
  const preset = presetFor(settings);
  if (settings.issuer && !settings.discoveryUrl) correctIssuer(preset, settings.issuer);
  assertTakesTarget(preset, settings);
  for (const name of ['caFile', 'clientKey', 'tlsCert', 'tlsKey'] as const) {
    if (settings[name]) readSettingBytes(flagOf(name), settings[name]);
  }
}

async function warnIfLoginIsAffected(
  ctx: Context,
  profile: Profile,
  key: SettingName,
  settings: Settings,
): Promise<void> {
  const account = await accountOf(ctx, profile, storeOf(settings));
  // The setting is saved already, so a store that can't be read is no reason to fail.
  const login = await account.read().then(
    (record) => record.login,
    (error: unknown) => void ctx.warn(`The login was not checked against the new setting. ${messageOf(error)}`),
  );
  if (!login) return;
  const command = loginCommand({ ...profile, saved: settings, settings });
  if (changedSetting(login, settings)) ctx.warn(`A new login is needed for this setting. Run ${command}.`);
  else if (
    login.server &&
    (LOGIN_REQUEST_SETTINGS.includes(key) || (key === 'tlsCert' && login.server.offersMtls)) &&
    !areSameSettings(profile.saved ?? {}, settings)
  )
    ctx.warn(`The stored login was made without this change, so a new login is needed to apply it. Run ${command}.`);
}
