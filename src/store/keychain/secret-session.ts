// Each command uses a single session with the Secret Service, because KeePassXC prompts the user once for each
// connection.
// https://specifications.freedesktop.org/secret-service/

import type { Context } from '../../common/context';
import { messageOf, systemCode } from '../../common/errors';
import { createQueue } from '../../common/queue';
import { type Bus, busMethod, connectBus } from './dbus/bus';
import type { Method } from './dbus/message';
import { TIME_LIMIT_S } from './entries';
import { KeychainError } from './error';

export const DESTINATION = 'org.freedesktop.secrets';
const KEEPASSXC = 'org.keepassxc.KeePassXC.MainWindow';
export const ROOT = '/org/freedesktop/secrets';
/** The object path that means "no object". */
export const NO_OBJECT = '/';

/** These errors mean that the bus is full. It accepts connections again when other commands exit. */
const BUS_FULL_CODES = ['EAGAIN', 'LimitsExceeded'];
/**
 * These errors mean that the keychain was locked or restarted during an operation, or that a busy bus dropped a new
 * connection that was too slow.
 */
const TRANSIENT_CODES = [
  'IsLocked',
  'NoSuchObject',
  'UnknownObject',
  'UnknownMethod',
  'NoReply',
  'NoSession',
  'Disconnected',
];
/** After these errors, the bus may be at its next address. */
const NEXT_ADDRESS_CODES = ['ENOENT', 'ECONNREFUSED', 'EACCES', 'ENOTDIR', 'Rejected'];
const MAX_RETRIES = 3;
/** A prompt that completes sooner than this did not need the user, so no notice is printed. */
const PROMPT_NOTICE_MS = 2500;
const UNLOCK_CHECK_MS = 1000;

export interface Session {
  ctx: Context;
  bus: Bus;
  /** The object that secrets are sent through. */
  path: string;
  isKeepassxc: boolean;
  /**
   * Shows the prompt that a call returned, if there is one. Returns false if it was dismissed. `isUnlocked` is polled
   * during the wait, and ends the wait if it returns true.
   */
  prompt(path: string, isUnlocked?: () => Promise<boolean>): Promise<boolean>;
}

/**
 * Runs one operation within the time limit. The operation may be retried, so it must start by reading the current
 * state.
 */
export type RunOperation = <T>(operation: (session: Session) => Promise<T>) => Promise<T>;

export function secretMethod(path: string, iface: string, member: string): Method {
  return { destination: DESTINATION, path, iface: `org.freedesktop.Secret.${iface}`, member };
}

export function createSessionRunner(ctx: Context, sockets: string[]): RunOperation {
  let bus: Bus | undefined;
  let session: Session | undefined;
  const enqueue = createQueue();

  async function open([socket = '', ...others] = sockets): Promise<Session> {
    if (session?.bus.isOpen()) return session;
    ctx.trace('Connecting to the keychain');
    bus = connectBus(socket);
    try {
      session = await openSession(ctx, bus);
      return session;
    } catch (error) {
      bus.close(error as Error);
      if (others.length > 0 && NEXT_ADDRESS_CODES.includes(systemCode(error) ?? '')) return open(others);
      throw error;
    }
  }

  async function runOperation<T>(operation: (session: Session) => Promise<T>): Promise<T> {
    let timeoutError: Error | undefined;
    const timer = setTimeout(() => {
      timeoutError = new Error(`no answer in ${TIME_LIMIT_S} s`);
      bus?.close(timeoutError);
    }, TIME_LIMIT_S * 1000);
    try {
      for (let retries = 0; !timeoutError; ) {
        try {
          return await operation(await open());
        } catch (error) {
          const code = systemCode(error) ?? '';
          const mayRetry = BUS_FULL_CODES.includes(code) || (TRANSIENT_CODES.includes(code) && retries++ < MAX_RETRIES);
          if (!mayRetry) throw error;
          // A restarted service does not know the old session.
          if (code === 'NoSession') bus?.close(error as Error);
          await ctx.sleep(100 + Math.random() * 300);
        }
      }
      throw timeoutError;
    } catch (error) {
      if (error instanceof KeychainError) throw error;
      throw new KeychainError(ctx, systemCode(error) === 'ServiceUnknown' ? 'none is running' : messageOf(error));
    } finally {
      clearTimeout(timer);
    }
  }

  // Operations run one at a time, so that two prompts are never shown at once.
  return (operation) => enqueue(() => runOperation(operation));
}

async function openSession(ctx: Context, bus: Bus): Promise<Session> {
  const [, , [isKeepassxcRunning]] = await Promise.all([
    bus.call(busMethod('Hello')),
    // GNOME Keyring may handle the first call before it has identified the caller, and it aborts if that call is
    // OpenSession. So make a harmless call first, wait for its response, and ignore the result.
    bus.call(secretMethod(ROOT, 'Service', 'ReadAlias'), 's', 'default').catch(() => {}),
    // A sandbox's policy may forbid this question.
    bus.call<[boolean]>(busMethod('NameHasOwner'), 's', KEEPASSXC).catch(() => [false]),
  ]);
  const isKeepassxc = isKeepassxcRunning === true && (await isServedBy(bus, KEEPASSXC));
  const noInput = { signature: 's', value: '' };
  const [, path] = await bus.call<[unknown, string]>(
    secretMethod(ROOT, 'Service', 'OpenSession'),
    'sv',
    'plain',
    noInput,
  );
  return { ctx, bus, path, isKeepassxc, prompt: (prompt, isUnlocked) => showPrompt(ctx, bus, prompt, isUnlocked) };
}

/** True if the program that owns `name` on the bus is the Secret Service. */
export async function isServedBy(bus: Bus, name: string): Promise<boolean> {
  const ownerOf = (each: string): Promise<unknown> =>
    bus.call(busMethod('GetNameOwner'), 's', each).then(
      ([owner]) => owner,
      () => each,
    );
  return (await ownerOf(name)) === (await ownerOf(DESTINATION));
}

async function showPrompt(ctx: Context, bus: Bus, path: string, isUnlocked?: () => Promise<boolean>): Promise<boolean> {
  if (path === NO_OBJECT) return true;
  await bus.call(busMethod('AddMatch'), 's', `type='signal',path='${path}',member='Completed'`);
  const notice = setTimeout(
    () => ctx.warn(`Waiting up to ${TIME_LIMIT_S} s for the keychain. Look for an unlock prompt.`),
    PROMPT_NOTICE_MS,
  );
  let watch: NodeJS.Timeout | undefined;
  const unlockedElsewhere = new Promise<true>((resolve, reject) => {
    watch =
      isUnlocked &&
      setInterval(() => isUnlocked().then((unlocked) => unlocked && resolve(true), reject), UNLOCK_CHECK_MS);
  });
  try {
    const completed = bus.signal<[boolean]>(path, 'Completed');
    const answered = Promise.all([completed, bus.call(secretMethod(path, 'Prompt', 'Prompt'), 's', '')]);
    return await Promise.race([answered.then(([[dismissed]]) => !dismissed), unlockedElsewhere]);
  } finally {
    clearTimeout(notice);
    clearInterval(watch);
  }
}
