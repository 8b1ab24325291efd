// The only way to change a profile's record: under its lock.

import type { Context } from '../common/context';
import type { HeldLock } from '../common/held-lock';
import type { Profile } from '../config/profile';
import { openProfile } from '../config/profile';
import type { Settings } from '../config/settings';
import { storeOf } from '../config/settings';
import type { Lock, WhileWaiting } from '../store/lock/lock';
import { withLock } from '../store/lock/lock';
import { openStore } from '../store/open';
import type { StoreKind } from '../store/store';
import type { Login, PendingLogin } from './login';
import type { LoginRecord } from './record';
import { emptyIfDamaged, encodeForKeychain, formatRecord, readRecord } from './record';

export interface LockedAccount {
  profile: Profile;
  /** Absent for environment credentials, which no other process can see. */
  lock?: HeldLock;
  read(): Promise<LoginRecord>;
  /** Keeps the pending login. */
  saveLogin(login: Login): Promise<void>;
}

export interface LockedStoredAccount extends LockedAccount {
  lock: HeldLock;
  store: StoreKind;
  place: string;
  /** Keeps the login. */
  savePending(pending: PendingLogin | undefined): Promise<void>;
  /** Replaces the whole record. An empty record is deleted. */
  write(record: LoginRecord): Promise<void>;
  /** The same profile's record in another store. One lock covers all of them. `settings` may name other gpg keys. */
  inStore(store: StoreKind, settings?: Settings): Promise<LockedStoredAccount>;
}

export function withLockedAccount<T>(
  ctx: Context,
  lock: Lock,
  { name, given }: Profile,
  work: (account: LockedStoredAccount) => Promise<T>,
  whileWaiting?: WhileWaiting<T>,
): Promise<T> {
  async function reopenAndWork(held: HeldLock): Promise<T> {
    // `given` has the variables that apply already.
    const profile = await openProfile(ctx, { profile: name, flags: given, ignoreVariables: true });
    return work(await lockedAccount(ctx, held, profile, storeOf(profile.settings)));
  }
  return withLock(ctx, lock, reopenAndWork, whileWaiting);
}

async function lockedAccount(
  ctx: Context,
  lock: HeldLock,
  profile: Profile,
  kind: StoreKind,
  { gpgKey }: Settings = profile.settings,
): Promise<LockedStoredAccount> {
  const store = await openStore(ctx, kind, profile.config.folder, profile.name, gpgKey);
  // No other process can change the record now, so it is read only once. Each keychain call may raise a prompt.
  let known: LoginRecord | undefined;

  async function read(): Promise<LoginRecord> {
    known ??= await readRecord(store, profile);
    return known;
  }

  async function write(record: LoginRecord): Promise<void> {
    const text = formatRecord(record);
    if (!record.login && !record.pending) await store.remove(lock);
    else await store.write(kind === 'keychain' ? encodeForKeychain(text) : text, lock);
    known = record;
  }

  return {
    profile,
    lock,
    store: kind,
    place: store.place,
    read,
    write,
    saveLogin: async (login) => write({ ...(await emptyIfDamaged(read())), login }),
    savePending: async (pending) => write({ ...(await emptyIfDamaged(read())), pending }),
    inStore: (other, settings) => lockedAccount(ctx, lock, profile, other, settings),
  };
}
