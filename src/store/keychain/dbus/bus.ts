// One connection to the session bus.

import { connect } from 'node:net';
import { systemCode } from '../../../common/errors';
import { createAuthenticator, FIRST_AUTH_LINE, LAST_AUTH_LINE } from './auth';
import { encodeCall, KINDS, type Message, type Method, readMessage } from './message';

export interface Bus {
  /** Calls a method, and resolves to the values that it returns. */
  call<Values extends unknown[]>(method: Method, signature?: string, ...values: unknown[]): Promise<Values>;
  /** Resolves to the values of the next signal with this path and member. */
  signal<Values extends unknown[]>(path: string, member: string): Promise<Values>;
  /** Closes the connection, and rejects every pending call and every wait for a signal. */
  close(reason: Error): void;
  isOpen(): boolean;
}

/** `code` is the last part of a D-Bus error's name, such as IsLocked, or a socket's error code. */
class BusError extends Error {
  constructor(
    readonly code: string,
    message: string,
  ) {
    super(message);
  }
}

interface Waiter {
  matches(message: Message): boolean;
  resolve(values: unknown[]): void;
  reject(error: Error): void;
}

/** A method of the bus itself. */
export function busMethod(member: string): Method {
  return { destination: 'org.freedesktop.DBus', path: '/org/freedesktop/DBus', iface: 'org.freedesktop.DBus', member };
}

/** The first call must be Hello. The connection does not keep the process alive. */
export function connectBus(path: string): Bus {
  const waiters = new Set<Waiter>();
  let received: Buffer = Buffer.alloc(0);
  const answer = createAuthenticator();
  /** xdg-dbus-proxy closes the connection if anything is sent ahead, so calls wait here for the authentication. */
  let unsent: Buffer[] | undefined = [];
  let serial = 0;
  let closeReason: Error | undefined;

  function close(reason: Error): void {
    closeReason ??= reason;
    socket.destroy();
    for (const waiter of waiters) waiter.reject(closeReason);
    waiters.clear();
  }

  /** The bus sends lines of text during the authentication, and only binary messages after it. */
  function receive(bytes: Uint8Array): void {
    received = Buffer.concat([received, bytes]);
    while (unsent) {
      const lineEnd = received.indexOf('\r\n');
      if (lineEnd === -1) return;
      const line = answer(received.toString('latin1', 0, lineEnd));
      if (!line) throw new BusError('Rejected', 'the session bus does not admit this user');
      received = received.subarray(lineEnd + 2);
      socket.write(`${line}\r\n`);
      if (line !== LAST_AUTH_LINE) continue;
      socket.write(Buffer.concat(unsent));
      unsent = undefined;
    }
    for (let next = readMessage(received); next; next = readMessage(received)) {
      received = next.rest;
      deliver(next.message);
    }
  }

  function deliver(message: Message): void {
    const waiter = [...waiters].find(({ matches }) => matches(message));
    if (!waiter) return;
    const values = message.body();
    const code = message.errorName?.split('.').at(-1) ?? '';
    waiters.delete(waiter);
    if (message.kind === KINDS.error) waiter.reject(new BusError(code, String(values[0] || code)));
    else waiter.resolve(values);
  }

  function awaitMessage<Values>(matches: Waiter['matches']): Promise<Values> {
    if (closeReason) return Promise.reject(closeReason);
    return new Promise((resolve, reject) =>
      waiters.add({ matches, resolve: (values) => resolve(values as Values), reject }),
    );
  }

  const onread = {
    buffer: Buffer.allocUnsafe(16_384),
    callback(size: number, bytes: Uint8Array): boolean {
      try {
        receive(bytes.subarray(0, size));
      } catch (error) {
        close(error as Error);
      }
      return true;
    },
  };
  const socket = connect({ path, onread })
    .on('error', (error) => close(socketError(error)))
    .on('close', () => close(new BusError('Disconnected', 'the session bus closed the connection')))
    .unref();
  socket.write(`\0${FIRST_AUTH_LINE}\r\n`);

  return {
    call(method, signature = '', ...values) {
      const sent = ++serial;
      const bytes = encodeCall(sent, method, signature, values);
      if (unsent) unsent.push(bytes);
      else socket.write(bytes);
      return awaitMessage(({ replySerial }) => replySerial === sent);
    },
    signal: (from, name) =>
      awaitMessage(({ kind, path, member }) => kind === KINDS.signal && path === from && member === name),
    close,
    isOpen: () => !closeReason,
  };
}

function socketError(error: Error): BusError {
  const code = systemCode(error) ?? '';
  if (code === 'ENOENT' || code === 'ECONNREFUSED') return new BusError(code, 'there is no session bus');
  if (code === 'EPIPE' || code === 'ECONNRESET')
    return new BusError('Disconnected', 'the session bus closed the connection');
  return new BusError(code, `this process can't connect to the session bus (${code})`);
}
