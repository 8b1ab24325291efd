import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { loginCommand, openProfile, type Profile, type Selection } from '../config/profile';
import { storeOf } from '../config/settings';
import type { WhileWaiting } from '../store/lock/lock';
import { openStore } from '../store/open';
import { type StoreKind, storageKey } from '../store/store';
import { changedSetting } from './binding';
import { isRenewable, isValidFor } from './freshness';
import {
  DamagedRecord,
  encodeForKeychain,
  formatRecord,
  isPending,
  type Login,
  type PendingLogin,
  parseRecord,
  type Stored,
} from './record';

/** A profile together with the place that keeps its login. */
export interface Account {
  profile: Profile;
  source: StoreKind | 'env';
  place: string;
  read(): Promise<Login | undefined>;
  write(login: Login): Promise<void>;
  /** Runs under the profile's lock, on the account as it is by then: a login may have changed its settings. */
  locked<T>(work: (current: Account) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export interface StoredAccount extends Account {
  source: StoreKind;
  readPending(): Promise<PendingLogin | undefined>;
  /** Leaves the login as it is. */
  writePending(pending: PendingLogin | undefined): Promise<void>;
  /** Returns the function that puts the record back as it is now. */
  snapshot(): Promise<() => Promise<void>>;
  remove(): Promise<void>;
  /** Throws unless a login could be saved: that takes the store and the lock. */
  check(): Promise<void>;
  locked<T>(work: (current: StoredAccount) => Promise<T>, whileWaiting?: WhileWaiting<T>): Promise<T>;
}

export async function openAccount(ctx: Context, selection: Selection): Promise<StoredAccount> {
  return accountOf(ctx, await openProfile(ctx, selection));
}

export async function accountOf(
  ctx: Context,
  profile: Profile,
  source: StoreKind = storeOf(profile.settings),
): Promise<StoredAccount> {
  const { name, config, given } = profile;
  const store = await openStore(ctx, source, config.folder, name);
  const lock = { folder: config.folder, name: lockName(profile), subject: `profile "${name}"` };

  async function readRecord(): Promise<Stored | undefined> {
    const text = await store.read();
    return text === undefined ? undefined : parseRecord(text, store.place);
  }
  async function read(): Promise<Login | undefined> {
    const record = await readRecord();
    return record?.binding && record;
  }
  function write(record: Stored): Promise<void> {
    return store.write(source === 'keychain' ? encodeForKeychain(formatRecord(record)) : formatRecord(record));
  }

  return {
    profile,
    source,
    place: store.place,
    read,
    write,
    async readPending() {
      const pending = (await unlessDamaged(readRecord()))?.pending;
      return isPending(pending) ? pending : undefined;
    },
    async writePending(pending) {
      const login = await unlessDamaged(read());
      if (login) await write({ ...login, pending });
      else await (pending ? write({ pending }) : store.remove());
    },
    async snapshot() {
      const record = await unlessDamaged(readRecord());
      return () => (record ? write(record) : store.remove());
    },
    remove: store.remove,
    async check() {
      await store.check();
      await (await import('../store/lock/lock')).checkLock(lock);
    },
    async locked(work, whileWaiting) {
      const { withLock } = await import('../store/lock/lock');
      return withLock(
        ctx,
        lock,
        async () => work(await openAccount(ctx, { profile: name, flags: given })),
        whileWaiting,
      );
    },
  };
}

export function lockName({ name }: Profile): string {
  return `login-${storageKey(name)}`;
}

/** A damaged record may be replaced. One of a newer format may not, and throws. */
export function unlessDamaged<T>(reading: Promise<T>): Promise<T | undefined> {
  return reading.catch((error: unknown) => {
    if (error instanceof DamagedRecord) return undefined;
    throw error;
  });
}

/** A profile that was never saved has no login, so its store, which may be absent, need not be asked. */
export function mayHaveLogin({ profile, source }: Account): boolean {
  return profile.saved !== undefined || source === 'env';
}

export function notLoggedIn({ profile, source }: Account): DevloginError {
  const { saved, name, config } = profile;
  const isInAnotherStore = saved?.store !== undefined && saved.store !== source;
  const where = isInAnotherStore ? ` in the ${source} store; it uses ${saved.store}` : '';
  const command = saved?.issuer ? loginCommand(profile) : `${loginCommand(profile)} --issuer URL --client-id ID`;
  const mayMeanAnother = !saved && Object.keys(config.profiles).length > 0;
  const hint = mayMeanAnother ? `Run \`${command}\`, or see \`devlogin profile list\`.` : `Run \`${command}\`.`;
  return new DevloginError('login-needed', `Profile "${name}" is not logged in${where}.`, hint);
}

/** The login, if there is one and the settings still describe it. */
export function matchingLogin(account: Account, login: Login | undefined): Login {
  if (!login) throw notLoggedIn(account);
  const { profile } = account;
  const changed = changedSetting(login, profile.settings);
  if (!changed) return login;
  throw new DevloginError(
    'login-needed',
    `The ${changed} is not the one that profile "${profile.name}" logged in with.`,
    `Undo the change (in a flag, a DEVLOGIN_ variable or the config), or run \`${loginCommand(profile)}\`.`,
  );
}

/** Throws if the login is known to be past giving a token. */
export function assertUsable(ctx: Context, profile: Profile, login: Login): void {
  if (login.refused) throw loginNeeded(profile, 'The provider has ended this login.');
  if (isRenewable(login) || (login.token && isValidFor(login.token, ctx.now()))) return;
  throw loginNeeded(profile, 'The token has expired, and there is no refresh token.');
}

export function loginNeeded(profile: Profile, message: string): DevloginError {
  return new DevloginError('login-needed', message, `Run \`${loginCommand(profile)}\`.`);
}
