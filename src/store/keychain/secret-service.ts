// Entries in GNOME Keyring, KDE Wallet, KeePassXC and other Secret Services.
import type { Context } from '../../common/context';
import { type Bus, busMethod } from './dbus/bus';
import type { Variant } from './dbus/marshal';
import { type Entries, SERVICE } from './entries';
import { KeychainError, PromptDismissed } from './error';
import { createSessionRunner, DESTINATION, NO_OBJECT, ROOT, type Session, secretMethod } from './secret-session';

/** The session, the cipher's parameters, the value and its content type. */
type Secret = [string, Buffer, Buffer, string];
const SECRET = '(oayays)';
/** KeePassXC's default. */
const HISTORY_LENGTH = 10;

export function secretService(ctx: Context, socket: string): Entries {
  const runOperation = createSessionRunner(ctx, socket);
  return {
    get: (name) => runOperation((session) => read(session, name)),
    set: (name, value) => runOperation((session) => write(session, name, value)),
    delete: (name) => runOperation((session) => remove(ctx, session, name)),
    toleratesProbe: () =>
      runOperation(async (session) => {
        await unlockDefaultCollection(session);
        // Others may ask the person about a delete, and keep the probe in a recycle bin.
        return isGnomeKeyring(session.bus);
      }),
  };
}

async function read(session: Session, name: string): Promise<Buffer | undefined> {
  for (const item of await findUnlocked(session, name)) {
    const [[, , value]] = await session.bus.call<[Secret]>(secretMethod(item, 'Item', 'GetSecret'), 'o', session.path);
    // A blank entry is one whose deletion was declined.
    if (value.toString().trim() !== '') return value;
  }
  return undefined;
}

async function write(session: Session, name: string, value: Buffer): Promise<void> {
  // In place, since CreateItem replaces only an entry with exactly the same attributes, in the same collection.
  const items = await findUnlocked(session, name);
  for (const item of items) await overwrite(session, item, value);
  if (items.length > 0) return;

  const properties: [string, Variant][] = [
    ['org.freedesktop.Secret.Item.Label', { signature: 's', value: `${SERVICE}: ${name}` }],
    ['org.freedesktop.Secret.Item.Attributes', { signature: 'a{ss}', value: attributesOf(name) }],
  ];
  const create = secretMethod(await unlockDefaultCollection(session), 'Collection', 'CreateItem');
  const [, prompt] = await session.bus.call<[string, string]>(
    create,
    `a{sv}${SECRET}b`,
    properties,
    secretOf(session, value),
    true,
  );
  if (!(await session.prompt(prompt))) throw new PromptDismissed();
}

async function remove(ctx: Context, session: Session, name: string): Promise<void> {
  for (const item of await findUnlocked(session, name)) {
    const [prompt] = await session.bus.call<[string]>(secretMethod(item, 'Item', 'Delete'));
    if (prompt === NO_OBJECT) continue;
    // KeePassXC deletes only at the prompt, which the person may decline. It keeps the entry in a recycle bin, and
    // the last values in its history. So first the tokens are pushed out, by blanks that differ.
    for (let blanks = HISTORY_LENGTH; blanks >= 0; blanks--) await overwrite(session, item, Buffer.alloc(blanks, ' '));
    if (!(await session.prompt(prompt))) ctx.warn('The keychain entry was emptied, but its deletion was declined.');
  }
}

async function overwrite(session: Session, item: string, value: Buffer): Promise<void> {
  await session.bus.call(secretMethod(item, 'Item', 'SetSecret'), SECRET, secretOf(session, value));
}

/** The items of that name, after whatever unlocking they need. */
async function findUnlocked(session: Session, name: string): Promise<string[]> {
  const search = (): Promise<[string[], string[]]> =>
    session.bus.call(secretMethod(ROOT, 'Service', 'SearchItems'), 'a{ss}', attributesOf(name));
  // A search would raise an unlock dialog of its own there, and not say if it was cancelled.
  if (session.isKeepassxc) await unlockDefaultCollection(session);
  let [unlocked, locked] = await search();
  if (unlocked.length + locked.length === 0) {
    // A locked collection may hide its items, so only an open collection can show that there is no entry.
    await unlockDefaultCollection(session);
    [unlocked, locked] = await search();
  }
  if (locked.length > 0) await unlock(session, locked);
  return [...unlocked, ...locked];
}

/** The default collection, unlocked. */
async function unlockDefaultCollection(session: Session): Promise<string> {
  const { bus } = session;
  const [path] = await bus.call<[string]>(secretMethod(ROOT, 'Service', 'ReadAlias'), 's', 'default');
  if (path === NO_OBJECT) {
    const advice =
      'Create a keyring or wallet and make it the default; in KeePassXC, open a database that exposes a group.';
    throw new KeychainError('it has no default collection', advice);
  }
  const getProperty = { destination: DESTINATION, path, iface: 'org.freedesktop.DBus.Properties', member: 'Get' };
  const isUnlocked = async (): Promise<boolean> => {
    const [locked] = await bus.call<[Variant]>(getProperty, 'ss', 'org.freedesktop.Secret.Collection', 'Locked');
    return !locked.value;
  };
  // KeePassXC leaves its prompt standing if the person unlocks in its main window.
  if (!(await isUnlocked())) await unlock(session, [path], isUnlocked);
  return path;
}

async function unlock(session: Session, objects: string[], isUnlocked?: () => Promise<boolean>): Promise<void> {
  const [, prompt] = await session.bus.call<[string[], string]>(secretMethod(ROOT, 'Service', 'Unlock'), 'ao', objects);
  if (!(await session.prompt(prompt, isUnlocked))) throw new PromptDismissed();
}

async function isGnomeKeyring(bus: Bus): Promise<boolean> {
  const ownerOf = (name: string): Promise<unknown> =>
    bus.call(busMethod('GetNameOwner'), 's', name).then(
      ([owner]) => owner,
      () => name,
    );
  return (await ownerOf('org.gnome.keyring')) === (await ownerOf(DESTINATION));
}

function attributesOf(name: string): [string, string][] {
  return Object.entries({ service: SERVICE, username: name });
}

function secretOf(session: Session, value: Buffer): Secret {
  return [session.path, Buffer.alloc(0), value, 'text/plain'];
}
