// https://dbus.freedesktop.org/doc/dbus-specification.html#message-protocol-messages
import { alignUp, decode, encode, type Variant } from './marshal';

export const KINDS = { call: 1, reply: 2, error: 3, signal: 4 };
const FIELDS = { path: 1, iface: 2, member: 3, errorName: 4, replySerial: 5, destination: 6, signature: 8 };
/** Byte order, kind, flags, protocol version, the body's length, the serial number, and the fields. */
const HEADER = 'yyyyuua(yv)';
const FIXED_BYTES = 16;
const LITTLE_ENDIAN = 'l'.charCodeAt(0);

export interface Method {
  destination: string;
  path: string;
  iface: string;
  member: string;
}

export interface Message {
  kind: number;
  path?: string;
  member?: string;
  errorName?: string;
  replySerial?: number;
  /** The body is decoded on demand, because most signals are ignored. */
  body(): unknown[];
}

export function encodeCall(serial: number, method: Method, signature: string, values: unknown[]): Buffer {
  const body = encode(signature, values);
  const fields: [number, Variant][] = [
    [FIELDS.path, { signature: 'o', value: method.path }],
    [FIELDS.iface, { signature: 's', value: method.iface }],
    [FIELDS.member, { signature: 's', value: method.member }],
    [FIELDS.destination, { signature: 's', value: method.destination }],
    [FIELDS.signature, { signature: 'g', value: signature }],
  ];
  const header = encode(HEADER, [LITTLE_ENDIAN, KINDS.call, 0, 1, body.length, serial, fields]);
  return Buffer.concat([header, Buffer.alloc(alignUp(header.length, 8) - header.length), body]);
}

/** Returns the first message in `bytes` and the remaining bytes, or undefined if that message is incomplete. */
export function readMessage(bytes: Buffer): { message: Message; rest: Buffer } | undefined {
  if (bytes.length < FIXED_BYTES) return undefined;
  const littleEndian = bytes[0] === LITTLE_ENDIAN;
  const lengthAt = (offset: number): number => (littleEndian ? bytes.readUInt32LE(offset) : bytes.readUInt32BE(offset));
  const bodyStart = alignUp(FIXED_BYTES + lengthAt(12), 8);
  const end = bodyStart + lengthAt(4);
  if (bytes.length < end) return undefined;

  const fields = new Map(decode(HEADER, bytes, littleEndian).at(-1) as [number, Variant][]);
  const field = <T>(name: keyof typeof FIELDS): T | undefined => fields.get(FIELDS[name])?.value as T | undefined;
  const message: Message = {
    kind: bytes.readUInt8(1),
    path: field('path'),
    member: field('member'),
    errorName: field('errorName'),
    replySerial: field('replySerial'),
    body: () => decode(String(field('signature') ?? ''), bytes.subarray(bodyStart, end), littleEndian),
  };
  return { message, rest: bytes.subarray(end) };
}
