// An account is a profile together with its record. Anyone may read it; only the holder of its lock can change it.

import type { Context } from '../common/context';
import type { Profile } from '../config/profile';
import { storeOf } from '../config/settings';
import type { Lock, WhileWaiting } from '../store/lock/lock';
import { openStore } from '../store/open';
import { type StoreKind, storageKey } from '../store/store';
import type { LockedAccount, LockedStoredAccount } from './locked-account';
import { type LoginRecord, readRecord } from './record';

/** The part that environment credentials have too. Their record is in memory. */
export interface Account {
  profile: Profile;
  /** Where the record is, for messages. */
  place: string;
  read(): Promise<LoginRecord>;
  /** Runs `work` under the profile's lock. The profile is read again first, because a login may have changed it. */
  locked<T>(work: (account: LockedAccount) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export interface StoredAccount extends Account {
  store: StoreKind;
  /** Throws unless a login could be saved, which needs both the store and the lock. */
  checkWritable(): Promise<void>;
  locked<T>(work: (account: LockedStoredAccount) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export async function accountOf(
  ctx: Context,
  profile: Profile,
  kind: StoreKind = storeOf(profile.settings),
): Promise<StoredAccount> {
  const store = await openStore(ctx, kind, profile.config.folder, profile.name, profile.settings.gpgKey);
  return {
    profile,
    store: kind,
    place: store.place,
    read: () => readRecord(store, profile),
    async checkWritable() {
      await store.check();
      await (await import('../store/lock/lock')).checkLock(lockOf(profile));
    },
    async locked(work, whileWaiting) {
      const { withLockedAccount } = await import('./locked-account');
      return withLockedAccount(ctx, lockOf(profile), profile, work, whileWaiting);
    },
  };
}

export function lockOf({ name, config }: Profile): Lock {
  return { folder: config.folder, name: `login-${storageKey(name)}`, subject: `profile "${name}"` };
}

/** A profile that was never saved has no login. Its store is not read, because this machine may have no keychain. */
export async function readIfSaved(account: Account): Promise<LoginRecord> {
  return account.profile.saved ? account.read() : {};
}
