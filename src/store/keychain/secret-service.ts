// Entries in GNOME Keyring, KDE Wallet, KeePassXC and other Secret Services.

import type { Context } from '../../common/context';
import type { Variant } from './dbus/marshal';
import { type Entries, SERVICE } from './entries';
import { KeychainError, PromptDismissed } from './error';
import {
  createSessionRunner,
  DESTINATION,
  isServedBy,
  NO_OBJECT,
  ROOT,
  type Session,
  secretMethod,
} from './secret-session';

/** The session, the cipher's parameters, the value and its content type. */
type Secret = [string, Buffer, Buffer, string];
type Attributes = [name: string, value: string][];
const SECRET = '(oayays)';
/** The number of old values that KeePassXC keeps in an entry's history by default. */
const HISTORY_LENGTH = 10;

export function secretService(ctx: Context, sockets: string[]): Entries {
  const runOperation = createSessionRunner(ctx, sockets);
  return {
    get: (name) => runOperation((session) => read(session, name)),
    set: (name, value) => runOperation((session) => write(session, name, value)),
    delete: (name) => runOperation((session) => remove(session, name)),
    isProbeHarmless: () =>
      runOperation(async (session) => {
        await unlockDefaultCollection(session);
        // Keychains other than GNOME Keyring may ask the user to confirm a deletion, and may keep the test entry in a
        // recycle bin.
        return isServedBy(session.bus, 'org.gnome.keyring');
      }),
  };
}

async function read(session: Session, name: string): Promise<Buffer | undefined> {
  for (const item of await findUnlocked(session, name)) {
    const [[, , value]] = await session.bus.call<[Secret]>(secretMethod(item, 'Item', 'GetSecret'), 'o', session.path);
    // An entry is blank if devlogin emptied it and the user then declined its deletion.
    if (value.toString().trim() !== '') return value;
  }
  return undefined;
}

async function write(session: Session, name: string, value: Buffer): Promise<void> {
  const items = await findUnlocked(session, name);
  if (items.length === 0)
    await create(session, await unlockDefaultCollection(session), name, attributesOf(name), value);
  for (const item of items) await update(session, item, name, value);
}

/**
 * oo7 saves to disk on CreateItem, but not on SetSecret. CreateItem replaces an item only if it has exactly the same
 * attributes and is in the same collection, so both are taken from the item.
 */
async function update(session: Session, item: string, name: string, value: Buffer): Promise<void> {
  const attributes = session.isKeepassxc ? [] : ((await property(session, item, 'Item', 'Attributes')) as Attributes);
  // KeePassXC saves on SetSecret, and may show a dialog for CreateItem. In a sandbox, only its attributes reveal it.
  if (session.isKeepassxc || attributes.some(([key]) => key === 'Uuid')) return overwrite(session, item, value);
  const created = await create(session, item.slice(0, item.lastIndexOf('/')), name, attributes, value);
  if (created === item || created === NO_OBJECT) return;
  // The service has either given the item a new path, or added a second item.
  if ((await findUnlocked(session, name)).includes(item)) await removeItem(session, item);
}

/** Returns the item's path, or `NO_OBJECT` if a prompt created it. */
async function create(
  session: Session,
  collection: string,
  name: string,
  attributes: Attributes,
  value: Buffer,
): Promise<string> {
  const properties: [string, Variant][] = [
    ['org.freedesktop.Secret.Item.Label', { signature: 's', value: `${SERVICE}: ${name}` }],
    ['org.freedesktop.Secret.Item.Attributes', { signature: 'a{ss}', value: attributes }],
  ];
  const method = secretMethod(collection, 'Collection', 'CreateItem');
  const [item, prompt] = await session.bus.call<[string, string]>(
    method,
    `a{sv}${SECRET}b`,
    properties,
    secretOf(session, value),
    true,
  );
  if (!(await session.prompt(prompt))) throw new PromptDismissed(session.ctx);
  return item;
}

async function remove(session: Session, name: string): Promise<void> {
  for (const item of await findUnlocked(session, name)) await removeItem(session, item);
}

async function removeItem(session: Session, item: string): Promise<void> {
  const [prompt] = await session.bus.call<[string]>(secretMethod(item, 'Item', 'Delete'));
  if (prompt === NO_OBJECT) return;
  // KeePassXC deletes an entry only after a prompt, which the user may decline. It also keeps the entry in a recycle
  // bin, and its recent values in the entry's history. So first overwrite the entry with enough different blank
  // values to push the tokens out of the history.
  for (let blanks = HISTORY_LENGTH; blanks >= 0; blanks--) await overwrite(session, item, Buffer.alloc(blanks, ' '));
  if (!(await session.prompt(prompt)))
    session.ctx.warn('The keychain entry was emptied, but its deletion was declined.');
}

async function overwrite(session: Session, item: string, value: Buffer): Promise<void> {
  await session.bus.call(secretMethod(item, 'Item', 'SetSecret'), SECRET, secretOf(session, value));
}

/** Returns the items with this name, and unlocks them first if necessary. */
async function findUnlocked(session: Session, name: string): Promise<string[]> {
  const search = (): Promise<[string[], string[]]> =>
    session.bus.call(secretMethod(ROOT, 'Service', 'SearchItems'), 'a{ss}', attributesOf(name));
  // In KeePassXC, a search would show its own unlock dialog, and would not report whether the user cancelled it.
  if (session.isKeepassxc) await unlockDefaultCollection(session);
  let [unlocked, locked] = await search();
  if (unlocked.length + locked.length === 0) {
    // A locked collection may hide its items, so an empty result is reliable only after it has been unlocked.
    await unlockDefaultCollection(session);
    [unlocked, locked] = await search();
  }
  if (locked.length > 0) await unlock(session, locked);
  return [...unlocked, ...locked];
}

/** Unlocks the default collection if necessary, and returns its object path. */
async function unlockDefaultCollection(session: Session): Promise<string> {
  const { bus } = session;
  const [path] = await bus.call<[string]>(secretMethod(ROOT, 'Service', 'ReadAlias'), 's', 'default');
  if (path === NO_OBJECT) {
    const advice =
      'Create a keyring or wallet and make it the default; in KeePassXC, open a database that exposes a group.';
    throw new KeychainError(session.ctx, 'it has no default collection', advice);
  }
  const isUnlocked = async (): Promise<boolean> => !(await property(session, path, 'Collection', 'Locked'));
  // KeePassXC leaves its prompt open if the user unlocks the database in the main window instead.
  if (!(await isUnlocked())) await unlock(session, [path], isUnlocked);
  return path;
}

async function unlock(session: Session, objects: string[], isUnlocked?: () => Promise<boolean>): Promise<void> {
  const [, prompt] = await session.bus.call<[string[], string]>(secretMethod(ROOT, 'Service', 'Unlock'), 'ao', objects);
  if (!(await session.prompt(prompt, isUnlocked))) throw new PromptDismissed(session.ctx);
}

async function property(session: Session, path: string, iface: string, name: string): Promise<unknown> {
  const get = { destination: DESTINATION, path, iface: 'org.freedesktop.DBus.Properties', member: 'Get' };
  const [{ value }] = await session.bus.call<[Variant]>(get, 'ss', `org.freedesktop.Secret.${iface}`, name);
  return value;
}

function attributesOf(name: string): Attributes {
  return Object.entries({ service: SERVICE, username: name });
}

function secretOf(session: Session, value: Buffer): Secret {
  return [session.path, Buffer.alloc(0), value, 'text/plain'];
}
