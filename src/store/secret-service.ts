// Asks the Secret Service whether a call would prompt, which the keychain library can't. No secret passes here.
// Wire format: https://dbus.freedesktop.org/doc/dbus-specification.html#message-protocol
import { connect } from 'node:net';
import { type Context, variable } from '../common/context';
import { SERVICE } from './keychain-call';

const LIMIT_MS = 1000;
const METHOD_RETURN = 2;
const ERROR = 3;

/** True if the service answers, and both the default collection and devlogin's entries are unlocked. */
export function isUnlocked(ctx: Context): Promise<boolean> {
  const path = busPath(ctx);
  if (!path) return Promise.resolve(false);
  return new Promise((resolve) => {
    const socket = connect({ path });
    const timer = setTimeout(() => socket.destroy(), LIMIT_MS);
    const finish = (unlocked: boolean): void => {
      clearTimeout(timer);
      socket.destroy();
      resolve(unlocked);
    };
    let received = Buffer.alloc(0);
    socket.on('error', () => finish(false)).on('close', () => finish(false));
    socket.on('data', (data) => {
      received = Buffer.concat([received, data]);
      const [hello, ...answers] = repliesIn(received);
      // "No locked items" and "Locked is false" both end in a zero word.
      const clear = answers.every((reply) => reply[1] === METHOD_RETURN && reply.readUInt32LE(reply.length - 4) === 0);
      if (hello && (!clear || answers.length === 2)) finish(clear);
    });
    socket.write(questions());
  });
}

function busPath(ctx: Context): string | undefined {
  const runtime = variable(ctx, 'XDG_RUNTIME_DIR');
  const address = variable(ctx, 'DBUS_SESSION_BUS_ADDRESS');
  if (!address) return runtime && `${runtime}/bus`;
  const [, kind, path = ''] = /^unix:(path|abstract)=([^,;]+)/.exec(address) ?? [];
  return kind && (kind === 'abstract' ? '\0' : '') + unescape(path);
}

function questions(): Buffer {
  const bus = 'org.freedesktop.DBus';
  const secrets = 'org.freedesktop.secrets';
  const root = '/org/freedesktop/secrets';
  const attributes = padded(string('service'), 4) + string(SERVICE);
  const search = padded(word(attributes.length), 8) + attributes;
  const locked = padded(string('org.freedesktop.Secret.Collection'), 4) + string('Locked');
  const parts = [
    `\0AUTH EXTERNAL ${Buffer.from(String(process.geteuid?.())).toString('hex')}\r\nBEGIN\r\n`,
    methodCall(1, [bus, '/org/freedesktop/DBus', bus, 'Hello'], '', ''),
    methodCall(2, [secrets, root, 'org.freedesktop.Secret.Service', 'SearchItems'], 'a{ss}', search),
    methodCall(3, [secrets, `${root}/aliases/default`, `${bus}.Properties`, 'Get'], 'ss', locked),
  ];
  return Buffer.from(parts.join(''), 'latin1');
}

type Method = [destination: string, path: string, iface: string, member: string];

function methodCall(serial: number, [destination, path, iface, member]: Method, types: string, body: string): string {
  const fields = [
    `\x01\x01o\0${string(path)}`,
    `\x02\x01s\0${string(iface)}`,
    `\x03\x01s\0${string(member)}`,
    `\x06\x01s\0${string(destination)}`,
    `\x08\x01g\0${String.fromCharCode(types.length)}${types}\0`,
  ].reduce((before, field) => padded(before, 8) + field);
  return padded(`l\x01\0\x01${word(body.length)}${word(serial)}${word(fields.length)}${fields}`, 8) + body;
}

/** The complete replies after the line that accepts the connection. Signals are passed over. */
function repliesIn(bytes: Buffer): Buffer[] {
  const replies: Buffer[] = [];
  let start = bytes.indexOf('\r\n') + 2;
  while (start > 1 && start + 16 <= bytes.length) {
    const end = start + 16 + Math.ceil(bytes.readUInt32LE(start + 12) / 8) * 8 + bytes.readUInt32LE(start + 4);
    if (end > bytes.length) break;
    if (bytes[start + 1] === METHOD_RETURN || bytes[start + 1] === ERROR) replies.push(bytes.subarray(start, end));
    start = end;
  }
  return replies;
}

function word(value: number): string {
  return String.fromCharCode(value & 0xff, value >> 8, 0, 0);
}

function string(text: string): string {
  return `${word(text.length)}${text}\0`;
}

function padded(bytes: string, multiple: number): string {
  return bytes.padEnd(Math.ceil(bytes.length / multiple) * multiple, '\0');
}
