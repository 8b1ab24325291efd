// Seeded property tests: whatever a server makes of a path that is let through, it stays where it was allowed.
import { posix } from 'node:path';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { permitsFor, plainPath } from '../../src/proxy/rules';

const PIECES = [
  '/',
  '/',
  '/',
  '.',
  '..',
  '%2e',
  '%2E',
  '%2f',
  '%2F',
  '%5c',
  '\\',
  ';',
  '%3b',
  '%252e',
  '%25',
  '%00',
  '%20',
  '%09',
  '%3f',
  '%23',
  '%c0%ae',
  '%ef%bc%8f',
  '%ef%bc%8e',
  '%u002e',
  'v1',
  'issues',
  '%69ssues',
  'admin',
  'a',
];
const paths = fc
  .tuple(fc.constantFrom('/v1/issues/', '/v1/', '/'), fc.array(fc.constantFrom(...PIECES), { maxLength: 7 }))
  .map(([start, pieces]) => start + pieces.join(''));

const decode = (path) => {
  try {
    return decodeURIComponent(path);
  } catch {
    return unescape(path);
  }
};
/** What various servers do to a path before they route it. */
const HABITS = [
  decode,
  (path) => path.replaceAll('\\', '/'),
  (path) => path.replace(/;[^/]*/g, ''),
  (path) => path.normalize('NFKC'),
  (path) => path.replace(/\s+(?=\/|$)/g, ''),
  (path) => path.split(/[?#\0]/)[0],
  (path) => new URL(path, 'http://api.example').pathname,
];

test.for([
  ['the prefix', [], '/v1/'],
  ['a rule', ['GET /v1/issues/*'], '/v1/issues/'],
])('no spelling gets past %s', ([, rules, inside]) => {
  const permits = permitsFor(new URL('https://api.example/v1'), rules);
  let allowed = 0;
  fc.assert(
    fc.property(paths, fc.array(fc.constantFrom(...HABITS), { maxLength: 4 }), (path, habits) => {
      const sent = plainPath(path);
      if (!sent || !permits('GET', sent)) return;
      allowed++;
      const routed = posix.normalize(habits.reduce((result, habit) => habit(result), sent));
      expect(`${routed}/`.slice(0, inside.length)).toBe(inside);
      expect(plainPath(sent)).toBe(sent);
    }),
    { seed: 3986, numRuns: 20_000 },
  );
  expect(allowed).toBeGreaterThan(1000);
});

test.for(['/v1', '/v1/', '/v1/a.b/c..d/.well-known', '/v1/caf%C3%A9', '/v1/C%23/a%20b/100%25', '/v1/a:b@c,d=e'])(
  'the ordinary path %s passes as it is',
  (path) => {
    expect(plainPath(path)).toEqual(path);
    expect(permitsFor(new URL('https://api.example/v1/'))('POST', path)).toBe(true);
  },
);

test.for(['/v10', '/v1x/a', '/'])('%s is not under /v1', (path) => {
  expect(permitsFor(new URL('https://api.example/v1'))('GET', path)).toBe(false);
});

test.for(['/v1/@scope%2fname', '/v1/projects/group%2Fproject/files/a%2Fb%2Erb'])(
  '%s is forwarded unchanged',
  (path) => {
    expect(plainPath(path)).toBe(path);
  },
);

test.for(['/v1/a%2F..%2F..%2Fadmin', '/v1/%2e%2e%2fadmin', '/v1/a%2F%2Fb', '/v1/a%252Fb'])('%s is refused', (path) => {
  expect(plainPath(path)).toBeUndefined();
});

test.for([
  { path: '/v1/group%2fproject/issues', allowed: true },
  { path: '/v1/group/project/issues', allowed: false },
  { path: '/v1/group%2Fproject%2Fissues', allowed: false },
])('a rule with an encoded slash allows $path: $allowed', ({ path, allowed }) => {
  expect(permitsFor(new URL('https://api.example/v1'), ['GET /v1/group%2Fproject/*'])('GET', path)).toBe(allowed);
});
