import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readChallenges } from '../../src/oauth/challenge';

test('any challenges read back as they were written, however they are spaced and quoted', () => {
  const word = fc.stringMatching(/^[a-z][a-z_-]{0,8}$/);
  const params = fc.uniqueArray(fc.tuple(word, fc.oneof(word, fc.string())), {
    selector: ([name]) => name,
    maxLength: 4,
  });
  const space = fc.constantFrom('', ' ', ' \t');
  fc.assert(
    fc.property(fc.array(fc.tuple(word, params), { maxLength: 4 }), space, fc.boolean(), (challenges, gap, quotes) => {
      const spelt = (value) => (!quotes && /^[a-z_-]+$/.test(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`);
      const written = challenges.map(
        ([scheme, pairs]) =>
          `${scheme.toUpperCase()} ${pairs.map(([name, value]) => `${name}${gap}=${gap}${spelt(value)}`).join(`${gap},${gap}`)}`,
      );
      expect(readChallenges(written.join(`,${gap}`)).map(({ scheme, params: read }) => [scheme, [...read]])).toEqual(
        challenges,
      );
    }),
    { seed: 9110, numRuns: 500 },
  );
});

const noise = fc.string({
  unit: fc.constantFrom('"', '\\', ',', '=', ' ', 'a', 'scope', 'Bearer', 'é', '\n'),
  maxLength: 40,
});

test('any text gives challenges with well-formed schemes', () => {
  fc.assert(
    fc.property(noise, (text) => {
      for (const { scheme } of readChallenges(text)) expect(scheme).toMatch(/^[a-z]+$/);
    }),
    { seed: 9110, numRuns: 500 },
  );
});

test('nothing inside an unclosed quote becomes a parameter', () => {
  fc.assert(
    fc.property(noise, (text) => {
      const inside = readChallenges(`Basic realm="${text.replace(/["\\]/g, '\\$&')}`);
      expect(inside).toEqual([{ scheme: 'basic', params: new Map() }]);
    }),
    { seed: 9110, numRuns: 500 },
  );
});

test('a token68 does not hide the challenge after it', () => {
  expect(readChallenges('Negotiate YWJj==, Bearer scope=a').at(-1).params.get('scope')).toBe('a');
});
