// Who a response is from is checked strictly.

import { createPublicKey } from 'node:crypto';
import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { newKeyPair } from '../../scripts/lib/keys.mjs';
import { loggedIn, sandbox, simulate } from '../support/in-process';
import { fakeJwt, MINUTE } from '../support/sandbox';
import { signJwt } from '../support/simulation';

const otherKey = newKeyPair('rsa', { modulusLength: 2048 }).privateKey;
const expiredBy = (minutes) => (claims) => signJwt({ ...claims, exp: claims.iat - minutes * 60 });

test.for([
  ['signed by another key', (claims) => signJwt(claims, otherKey), /signature/],
  ['unsigned', (claims) => fakeJwt(claims, { alg: 'none' }).replace(/[^.]+$/, ''), /alg: none/],
  ['from another issuer', (claims) => signJwt({ ...claims, iss: 'https://evil.example' }), /issuer is https:..evil/],
  ['for another client', (claims) => signJwt({ ...claims, aud: 'other' }), /audience/],
  ['HMAC, for another client', (claims) => fakeJwt({ ...claims, aud: 'other' }, { alg: 'HS256' }), /audience/],
  ['expired beyond the leeway', expiredBy(6), /clock.*expired 6 min ago/],
  ['not valid yet', (claims) => signJwt({ ...claims, nbf: claims.iat + 3000 }), /clock.*valid only in 50 min/],
  [
    'from another issuer, by an unknown key',
    (claims) => fakeJwt({ ...claims, iss: 'x' }, { alg: 'RS256', kid: 'x' }),
    /issuer is x/,
  ],
])('an ID token that is %s fails the login', async ([, make, message]) => {
  const { box, sim } = await simulate();
  sim.amend('poll', { id_token: make(sim.idClaims()) });
  await box.fails(sim.login, 1, message);
  expect(existsSync(box.dir)).toBe(false);
});

test.for([
  ['expired within the leeway', expiredBy(4)],
  ['HMAC, with good claims', (claims) => fakeJwt(claims, { alg: 'HS256' })],
])('an ID token that is %s is accepted', async ([, make]) => {
  const { box, sim } = await simulate();
  const idToken = make(sim.idClaims());
  sim.amend('poll', { id_token: idToken });
  await box.ok(sim.login);
  expect(box.record().idToken).toBe(idToken);
});

test('an ID token that there are no keys for is not kept', async () => {
  const { box, sim } = await simulate({ document: () => ({ jwks_uri: undefined }) });
  expect((await box.ok(sim.login)).stderr).toMatch(/Ignoring the ID token/);
  await box.fails('token --id-token', 1, /no ID token.*publishes no keys/);
});

test('a discovery document for another issuer is refused, and that issuer is named', async () => {
  const { box, sim } = await simulate({ document: () => ({ issuer: 'https://other.example' }) });
  await box.fails(sim.login, 1, /another issuer.*\n.*--issuer https:\/\/other.example/);
  expect(sim.sent('device')).toEqual([]);
});

test.for(['device_authorization_endpoint', 'token_endpoint', 'userinfo_endpoint', 'revocation_endpoint', 'jwks_uri'])(
  'a plain HTTP %s is refused before any code is asked for',
  async (key) => {
    const { box, sim } = await simulate({ document: () => ({ [key]: 'http://id.example/x' }) });
    await box.fails(sim.login, 1, /plain HTTP URL http:..id.example.x/);
    expect(sim.sent('device')).toEqual([]);
  },
);

test.for(['--issuer', '--token-endpoint'])('a plain HTTP %s is a usage error', async (flag) => {
  await sandbox().fails(['login', '--client-id', 'cli', flag, 'http://127.0.0.1.example/x'], 2, /must be an HTTPS URL/);
});

test.for([
  ['fails', { status: 500 }],
  ['is about someone else', { body: { sub: 'user-2', name: 'Someone Else' } }],
])('userinfo that %s is left out, and the login succeeds', async ([, response]) => {
  const { box, sim } = await simulate();
  sim.always('userinfo', response);
  await box.ok(sim.login);
  expect(await box.json('whoami --json')).toMatchObject({ subject: 'user-1', name: null });
});

test.for([
  ['DEVLOGIN_ISSUER', 'issuer'],
  ['DEVLOGIN_CLIENT_ID', 'client id'],
  ['DEVLOGIN_TOKEN_ENDPOINT', 'token endpoint'],
  ['DEVLOGIN_REVOCATION_ENDPOINT', 'revocation endpoint'],
  ['DEVLOGIN_USERINFO_ENDPOINT', 'userinfo endpoint'],
])('with another %s the answer is exit 4, and no secret goes there', async ([name, words]) => {
  const { box, sim } = await loggedIn();
  const elsewhere = (await simulate()).sim;
  const env = { [name]: elsewhere.issuer };
  await box.fails('token', 4, new RegExp(`The ${words} is not the one`), { env });
  box.advance(20 * MINUTE);
  for (const command of ['token', 'refresh', 'whoami --check']) await box.fails(command, 4, /is not the one/, { env });
  expect(sim.isLive(await box.out('token'))).toBe(true);
  await box.ok('logout', { env });
  expect(elsewhere.requests).toEqual([]);
});

test.for([
  ['encrypted', (sim, step) => sim.amend(step, { id_token: 'a.b.c.d.e' }), /is encrypted/],
  ['opaque', (sim, step) => sim.amend(step, { id_token: 'opaque' }), /not a signed JWT/],
  ['signed by a key that is not published', (sim) => sim.next('jwks', { body: { keys: [] } }), /does not publish/],
  [
    'signed in an unknown way',
    (sim, step) => sim.amend(step, { id_token: fakeJwt(sim.idClaims(), { alg: 'ES256K' }) }),
    /can't be checked/,
  ],
  ['beyond checking while the keys are down', (sim) => sim.next('jwks', { status: 500 }), /jwks is failing/],
  ['beyond checking with endless keys', (sim) => sim.next('jwks', { body: ' '.repeat(2 ** 21) }), /larger than 1 MiB/],
])('an ID token that is %s is dropped, at login and on refresh, and --id-token says why', async ([, spoil, why]) => {
  const { box, sim } = await simulate();
  spoil(sim, 'poll');
  expect((await box.ok(sim.login)).stderr).toMatch(why);
  spoil(sim, 'refresh');
  await box.fails('token --id-token', 1, new RegExp(`warning: Ignoring the ID token.*\\nerror: .*${why.source}`));
  expect(box.record().idToken).toBeUndefined();
  expect(sim.isLive(await box.out('token'))).toBe(true);
  expect(await box.out('token --id-token')).toBe(box.record().idToken);
});

test('each of several matching keys is tried', async () => {
  const { box, sim } = await simulate();
  const decoy = { ...createPublicKey(otherKey).export({ format: 'jwk' }), kid: 'k' };
  sim.next('jwks', (_request, usual) => ({ body: { keys: [decoy, ...usual().body.keys, decoy] } }), {
    body: { keys: [decoy, decoy] },
  });
  await box.ok(sim.login);
  await box.ok('token --id-token');
  expect((await box.ok('refresh')).stderr).toContain('signature is wrong');
});
