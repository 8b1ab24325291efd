// Seeded property tests of the D-Bus encoder and parser.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decode, encode } from '../../src/store/keychain/dbus/marshal';
import { encodeCall, readMessage } from '../../src/store/keychain/dbus/message';

fc.configureGlobal({ seed: 4711, numRuns: 300 });

const text = fc.string({ unit: 'grapheme', maxLength: 9 });
const typeOf = (signature, values) => ({ signature, values });
const joined = (types) => types.map(({ signature }) => signature).join('');
const tupleOf = (types) => fc.tuple(...types.map(({ values }) => values));
const sample = ({ signature, values }) => values.map((value) => ({ signature, value }));

const { type } = fc.letrec((tie) => ({
  type: fc.oneof(
    { maxDepth: 3 },
    fc.constantFrom(
      typeOf('u', fc.nat()),
      typeOf('q', fc.nat(65_535)),
      typeOf('b', fc.boolean()),
      typeOf('s', text),
      typeOf('g', fc.constant('a{sv}')),
      typeOf(
        'ay',
        fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      ),
    ),
    tie('type').map((item) => typeOf(`a${item.signature}`, fc.array(item.values, { maxLength: 3 }))),
    tie('type').map((item) => typeOf(`a{s${item.signature}}`, fc.array(fc.tuple(text, item.values), { maxLength: 3 }))),
    tie('type').map((item) => typeOf('v', sample(item))),
    fc
      .array(tie('type'), { minLength: 1, maxLength: 3 })
      .map((types) => typeOf(`(y${joined(types)})`, tupleOf([typeOf('y', fc.nat(255)), ...types]))),
  ),
}));
const bodies = fc.array(type, { maxLength: 3 }).chain((types) => fc.tuple(fc.constant(joined(types)), tupleOf(types)));
const METHOD = { destination: 'a.b', path: '/a/b', iface: 'a.b', member: 'Call' };

test('any values decode as they were encoded', () => {
  fc.assert(
    fc.property(
      bodies,
      ([signature, values]) => void expect(decode(signature, encode(signature, values))).toEqual(values),
    ),
  );
});

test('a message is read only once all of it has come, and what follows is left', () => {
  fc.assert(
    fc.property(bodies, fc.nat(), fc.uint8Array(), ([signature, values], cut, next) => {
      const bytes = encodeCall(1, METHOD, signature, values);
      expect(readMessage(bytes.subarray(0, cut % bytes.length))).toBeUndefined();
      const { message, rest } = readMessage(Buffer.concat([bytes, next]));
      expect(message.path).toBe('/a/b');
      expect(message.body()).toEqual(values);
      expect(rest).toEqual(Buffer.from(next));
    }),
  );
});

test('a damaged message gives values or a RangeError, and never hangs', () => {
  fc.assert(
    fc.property(bodies, fc.array(fc.tuple(fc.nat(), fc.nat(255)), { minLength: 1 }), ([signature, values], changes) => {
      const bytes = encodeCall(1, METHOD, signature, values);
      for (const [at, byte] of changes) bytes[at % bytes.length] = byte;
      let outcome;
      try {
        outcome = readMessage(bytes)?.message.body() ?? [];
      } catch (error) {
        outcome = error;
      }
      expect([Array, RangeError]).toContain(outcome.constructor);
    }),
    { numRuns: 1500 },
  );
});

test('an array of empty structs is a RangeError', () => {
  expect(() => decode('a()', Buffer.from('0800000000000000', 'hex'))).toThrow(RangeError);
});

test('variants that are nested too deep are refused', () => {
  expect(() => decode('v', Buffer.from('\x01v\0'.repeat(100)))).toThrow(/too deep/);
});

test('padding is that of the specification', () => {
  expect(encode('ya{ss}', [7, [['k', 'v']]]).toString('hex')).toBe('070000000e000000010000006b000000010000007600');
});

test('big-endian values are decoded', () => {
  expect(decode('us', Buffer.from('00000102000000016100', 'hex'), false)).toEqual([258, 'a']);
});
