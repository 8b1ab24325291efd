// Saves a new login and its profile: both, or neither.

import type { StoredAccount } from '../account/account';
import { accountOf } from '../account/account';
import { changedSetting } from '../account/binding';
import type { LockedStoredAccount } from '../account/locked-account';
import type { Login, PendingLogin } from '../account/login';
import { dropPendingElsewhere, setPendingStore } from '../account/pending';
import { checkEdits, editConfig } from '../account/profiles';
import type { LoginRecord } from '../account/record';
import { emptyIfDamaged } from '../account/record';
import { displayName, userOf } from '../account/user';
import type { Context } from '../common/context';
import { messageOf } from '../common/errors';
import type { Profile } from '../config/profile';
import type { SettingName, Settings } from '../config/settings';
import { flagOf, storeOf } from '../config/settings';
import { suggestGpg } from './gpg-offer';
import { profileChanges } from './profile-changes';
import type { NewLogin } from './recent-edits';
import { withRecentEdits } from './recent-edits';

export interface CompletedLogin {
  account: Pick<StoredAccount, 'profile' | 'store' | 'place'>;
  login: Login;
  /** Absent if another process has finished the login. */
  settings?: Settings;
}

/** Throws if the login could not be saved, before the user is asked to approve it. Returns the client secret to reuse. */
export async function prepareToSave(ctx: Context, profile: Profile, settings: Settings): Promise<string | undefined> {
  const account = await accountOf(ctx, { ...profile, settings }, storeOf(settings));
  await account.checkWritable().catch((error: unknown) => suggestGpg(ctx, settings, error));
  await checkEdits(profile.config, await profileChanges(ctx, profile.config, profile.name, settings));
  const { login: previous } = await emptyIfDamaged(account.read());
  const usesAssertion = settings.clientKey || settings.clientAssertionFile;
  return previous && !usesAssertion && !changedSetting(previous, { ...settings, dpop: undefined })
    ? previous.clientSecret
    : undefined;
}

/** Replaces the profile's login, and deletes any pending login. */
export async function saveNewLogin(
  ctx: Context,
  profile: Profile,
  settings: Settings,
  login: Login,
): Promise<CompletedLogin> {
  const store = storeOf(settings);
  return (await accountOf(ctx, profile, store)).locked(async (locked) => {
    const account = await locked.inStore(store, settings);
    const completed = await saveWithProfile(ctx, account, { login, settings, profileAtStart: profile.saved });
    await dropPendingElsewhere(account).catch((error: unknown) =>
      ctx.warn(`A pending login may remain. ${messageOf(error)}`),
    );
    setPendingStore(account, undefined);
    return completed;
  });
}

/** `pending` is stored beside the login. */
export async function saveWithProfile(
  ctx: Context,
  account: LockedStoredAccount,
  newLogin: NewLogin,
  pending?: PendingLogin,
): Promise<CompletedLogin> {
  const { profile } = account;
  const { login } = newLogin;
  const { settings, replaced: undone } = withRecentEdits(newLogin, profile.saved);
  // Reading and deleting may wait for a keychain's prompt, so Ctrl-C is delayed only between the two.
  const previous = await emptyIfDamaged(account.read());
  await ctx.uninterrupted(async () => {
    await account.write({ login, pending });
    try {
      await editConfig(ctx, (config) => profileChanges(ctx, config, profile.name, settings, login));
    } catch (error) {
      await account.write(previous);
      throw error;
    }
  });
  if (undone.length > 0) warnOfUndoneEdits(ctx, profile, undone);
  const changesStore = profile.saved && storeOf(profile.saved) !== account.store;
  const replaced = changesStore ? await deletePrevious(ctx, await account.inStore(storeOf(profile.saved))) : previous;
  if (replaced.login) warnOfOtherUser(ctx, profile, replaced.login, login);
  return { account, login, settings };
}

function warnOfUndoneEdits(ctx: Context, { name }: Profile, undone: SettingName[]): void {
  ctx.warn(
    `Profile "${name}" was changed after this login had started. The login has replaced the new value of ${undone.map(flagOf).join(', ')}. To use the new value, log in again with it.`,
  );
}

function warnOfOtherUser(ctx: Context, { name }: Profile, before: Login, after: Login): void {
  const [old, current] = [userOf(before), userOf(after)];
  // A provider may give each client another subject for the same user.
  const hasSameEmail = old.email !== undefined && old.email === current.email;
  const isSame = hasSameEmail || (old.subject === current.subject && before.server?.issuer === after.server?.issuer);
  if (isSame || !old.subject || !current.subject) return;
  ctx.warn(
    `This replaced the login of ${displayName(old)} in profile "${name}". To keep both users, log in to each with its own --profile.`,
  );
}

/** Deletes a record that has been replaced or copied, and returns it. A failure is only a warning. */
export async function deletePrevious(ctx: Context, account: LockedStoredAccount): Promise<LoginRecord> {
  try {
    // This throws for a record of a newer format, which must be kept.
    const record = await emptyIfDamaged(account.read());
    await account.write({});
    return record;
  } catch (error) {
    ctx.warn(`The previous login may remain in the ${account.store} store. ${messageOf(error)}`);
    return {};
  }
}
