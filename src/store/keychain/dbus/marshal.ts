// D-Bus values to bytes and back, driven by their type signature.
// https://dbus.freedesktop.org/doc/dbus-specification.html#message-protocol-marshaling

/**
 * A D-Bus variant (type `v`). Among the other types, `ay` is represented as a Buffer, a struct as an array, and a
 * dictionary as an array of pairs.
 */
export interface Variant {
  signature: string;
  value: unknown;
}

/** The types that are plain unsigned numbers, by their size in bytes. The Secret Service needs no others. */
const NUMBER_SIZES: Record<string, number> = { y: 1, q: 2, u: 4 };
const ALIGNMENTS: Record<string, number> = { ...NUMBER_SIZES, b: 4, s: 4, o: 4, g: 1, v: 1, a: 4, '(': 8, '{': 8 };
/** The specification's limit. */
const MAX_DEPTH = 64;

export function alignUp(offset: number, alignment: number): number {
  return Math.ceil(offset / alignment) * alignment;
}

export function encode(signature: string, values: unknown[]): Buffer {
  let bytes = Buffer.alloc(256);
  let size = 0;

  /** Reserves `length` bytes in the buffer, and returns their offset. */
  function reserve(length: number): number {
    size += length;
    if (size > bytes.length) bytes = Buffer.concat([bytes], size * 2);
    return size - length;
  }

  function putNumber(value: number, length: number): void {
    const at = reserve(length);
    bytes.writeUIntLE(value, at, length);
  }

  function putBytes(content: Buffer): void {
    const at = reserve(content.length);
    bytes.set(content, at);
  }

  function putText(text: string, lengthSize: number): void {
    const content = Buffer.from(`${text}\0`);
    putNumber(content.length - 1, lengthSize);
    putBytes(content);
  }

  function padFor(type: string): void {
    reserve(alignUp(size, alignmentOf(type)) - size);
  }

  function putArray(itemType: string, items: unknown[] | Buffer): void {
    // The length precedes the items, but it is known only after they have been written.
    const lengthAt = reserve(4);
    padFor(itemType);
    const start = size;
    if (Buffer.isBuffer(items)) putBytes(items);
    else for (const item of items) putValue(itemType, item);
    bytes.writeUIntLE(size - start, lengthAt, 4);
  }

  function putValue(type: string, value: unknown): void {
    padFor(type);
    if (type === 's' || type === 'o') putText(value as string, 4);
    else if (type === 'g') putText(value as string, 1);
    else if (type === 'v') putVariant(value as Variant);
    else if (type.startsWith('a')) putArray(type.slice(1), value as unknown[]);
    else if (isStruct(type)) putAll(type.slice(1, -1), value as unknown[]);
    else putNumber(Number(value), alignmentOf(type));
  }

  function putVariant(variant: Variant): void {
    putText(variant.signature, 1);
    putValue(variant.signature, variant.value);
  }

  function putAll(types: string, items: unknown[]): void {
    splitTypes(types).forEach((type, index) => {
      putValue(type, items[index]);
    });
  }

  putAll(signature, values);
  return bytes.subarray(0, size);
}

/** Throws a RangeError if the bytes do not match the signature. */
export function decode(signature: string, bytes: Buffer, littleEndian = true): unknown[] {
  let at = 0;

  function take(length: number): Buffer {
    if (at + length > bytes.length) throw new RangeError('a D-Bus value is cut short');
    at += length;
    return bytes.subarray(at - length, at);
  }

  function takeNumber(length: number): number {
    return littleEndian ? take(length).readUIntLE(0, length) : take(length).readUIntBE(0, length);
  }

  function takeText(lengthSize: number): string {
    const length = takeNumber(lengthSize);
    return take(length + 1).toString('utf8', 0, length);
  }

  function takeArray(itemType: string, depth: number): unknown[] | Buffer {
    const length = takeNumber(4);
    if (itemType === 'y') return take(length);
    at = alignUp(at, alignmentOf(itemType));
    const items: unknown[] = [];
    for (const end = at + length; at < end; ) items.push(takeValue(itemType, depth));
    return items;
  }

  function takeVariant(depth: number): Variant {
    const inner = takeText(1);
    return { signature: inner, value: takeAll(inner, depth)[0] };
  }

  function takeValue(type: string, depth: number): unknown {
    if (depth > MAX_DEPTH) throw new RangeError('a D-Bus value is nested too deep');
    at = alignUp(at, alignmentOf(type));
    if (type === 's' || type === 'o') return takeText(4);
    if (type === 'g') return takeText(1);
    if (type === 'b') return takeNumber(4) !== 0;
    if (type === 'v') return takeVariant(depth + 1);
    if (type.startsWith('a')) return takeArray(type.slice(1), depth + 1);
    return isStruct(type) ? takeAll(type.slice(1, -1), depth + 1) : takeNumber(alignmentOf(type));
  }

  function takeAll(types: string, depth: number): unknown[] {
    return splitTypes(types).map((type) => takeValue(type, depth));
  }

  return takeAll(signature, 0);
}

function alignmentOf(type: string): number {
  const alignment = ALIGNMENTS[type.charAt(0)];
  if (!alignment || (isStruct(type) && type.length < 3))
    throw new RangeError(`"${type}" is no D-Bus type that devlogin reads`);
  return alignment;
}

function isStruct(type: string): boolean {
  return type.startsWith('(') || type.startsWith('{');
}

/** Splits a signature into its complete types. For example, `a{ss}(oay)b` has three. */
function splitTypes(signature: string): string[] {
  const types: string[] = [];
  let type = '';
  let open = 0;
  for (const char of signature) {
    type += char;
    if (char === '(' || char === '{') open++;
    if (char === ')' || char === '}') open--;
    if (open === 0 && char !== 'a') {
      types.push(type);
      type = '';
    }
  }
  if (type !== '') throw new RangeError('a D-Bus signature is cut short');
  return types;
}
