// An account is a profile together with its record. Anyone may read it; only the holder of its lock can change it.
import type { Context } from '../common/context';
import type { HeldLock } from '../common/held-lock';
import { openProfile, type Profile, type Selection } from '../config/profile';
import { storeOf } from '../config/settings';
import type { Lock, WhileWaiting } from '../store/lock/lock';
import { openStore } from '../store/open';
import { type Store, type StoreKind, storageKey } from '../store/store';
import type { Login, PendingLogin } from './login';
import { DamagedRecord, encodeForKeychain, formatRecord, type LoginRecord, parseRecord } from './record';

/** The part that environment credentials have too. Their record is in memory. */
export interface Account {
  profile: Profile;
  /** Where the record is, for messages. */
  place: string;
  read(): Promise<LoginRecord>;
  /** Runs `work` under the profile's lock. The profile is read again first, because a login may have changed it. */
  locked<T>(work: (account: LockedAccount) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export interface LockedAccount {
  profile: Profile;
  /** Absent for environment credentials, which no other process can see. */
  lock?: HeldLock;
  read(): Promise<LoginRecord>;
  /** Keeps the pending login. */
  saveLogin(login: Login): Promise<void>;
}

export interface StoredAccount extends Account {
  store: StoreKind;
  /** Throws unless a login could be saved, which needs both the store and the lock. */
  checkWritable(): Promise<void>;
  locked<T>(work: (account: LockedStoredAccount) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export interface LockedStoredAccount extends LockedAccount {
  lock: HeldLock;
  store: StoreKind;
  place: string;
  /** Keeps the login. */
  savePending(pending: PendingLogin | undefined): Promise<void>;
  /** Replaces the whole record. An empty record is deleted. */
  write(record: LoginRecord): Promise<void>;
  /** The same profile's record in another store. One lock covers all of them. */
  inStore(store: StoreKind): Promise<LockedStoredAccount>;
}

export async function openAccount(ctx: Context, selection: Selection): Promise<StoredAccount> {
  return accountOf(ctx, await openProfile(ctx, selection));
}

export async function accountOf(
  ctx: Context,
  profile: Profile,
  kind: StoreKind = storeOf(profile.settings),
): Promise<StoredAccount> {
  const store = await openStore(ctx, kind, profile.config.folder, profile.name);
  return {
    profile,
    store: kind,
    place: store.place,
    read: () => readRecord(store),
    async checkWritable() {
      await store.check();
      await (await import('../store/lock/lock')).checkLock(lockOf(profile));
    },
    async locked(work, whileWaiting) {
      const { withLock } = await import('../store/lock/lock');
      const reopenAndWork = async (lock: HeldLock) => {
        const current = await openProfile(ctx, { profile: profile.name, flags: profile.given });
        return work(await lockedAccount(ctx, lock, current, storeOf(current.settings)));
      };
      return withLock(ctx, lockOf(profile), reopenAndWork, whileWaiting);
    },
  };
}

async function lockedAccount(
  ctx: Context,
  lock: HeldLock,
  profile: Profile,
  kind: StoreKind,
): Promise<LockedStoredAccount> {
  const store = await openStore(ctx, kind, profile.config.folder, profile.name);
  // No other process can change the record now, so it is read only once. Each keychain call may raise a prompt.
  let known: LoginRecord | undefined;

  async function read(): Promise<LoginRecord> {
    known ??= await readRecord(store);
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
    inStore: (other) => lockedAccount(ctx, lock, profile, other),
  };
}

async function readRecord(store: Store): Promise<LoginRecord> {
  const text = await store.read();
  return text === undefined ? {} : parseRecord(text, store.place);
}

export function lockOf({ name, config }: Profile): Lock {
  return { folder: config.folder, name: `login-${storageKey(name)}`, subject: `profile "${name}"` };
}

/** A damaged record may be replaced, so it counts as empty. A record of a newer format must be kept, and still throws. */
export function emptyIfDamaged(reading: Promise<LoginRecord>): Promise<LoginRecord> {
  return reading.catch((error: unknown) => {
    if (error instanceof DamagedRecord) return {};
    throw error;
  });
}

/** A profile that was never saved has no login. Its store is not read, because this machine may have no keychain. */
export async function readIfSaved(account: Account): Promise<LoginRecord> {
  return account.profile.saved ? account.read() : {};
}
