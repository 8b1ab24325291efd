import { readdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { fakeJwt, MINUTE } from '../support/sandbox';
import { loggedIn, simulate } from '../support/simulation';

test('a valid token needs no network, takes no lock and writes nothing', async () => {
  const { box, sim } = await loggedIn();
  rmSync(join(box.dir, 'locks'), { recursive: true });
  const state = () =>
    readdirSync(box.dir, { recursive: true }).map((name) => [name, statSync(join(box.dir, name)).mtimeMs]);
  const [before, requests] = [state(), sim.requests.length];
  await box.ok('token');
  await box.ok('whoami');
  expect(state()).toEqual(before);
  expect(sim.requests).toHaveLength(requests);
});

test.for([
  [600, 530, 545],
  [60, 20, 31],
])('a token that lasts %i s is kept at %i s and refreshed at %i s', async ([lifetime, early, late]) => {
  const { box, sim } = await simulate();
  sim.amend('poll', { expires_in: lifetime });
  await box.ok(sim.login);
  const { value, obtainedAt } = box.record().token;
  box.advance(obtainedAt + early * 1000 - box.now());
  expect(await box.out('token')).toBe(value);
  box.advance((late - early) * 1000);
  expect(await box.out('token')).not.toBe(value);
});

async function expiryAfterLogin(fields) {
  const { box, sim } = await simulate();
  sim.amend('poll', fields);
  await box.ok(sim.login);
  return { expiresAt: (await box.json('token --json')).expires_at, now: box.now() };
}

const JWT_UNTIL_2100 = fakeJwt({ exp: 4_102_444_800 });

test('expires_in takes precedence over a later exp in the JWT', async () => {
  const { expiresAt, now } = await expiryAfterLogin({ access_token: JWT_UNTIL_2100 });
  expect(Date.parse(expiresAt) - now).toBeLessThanOrEqual(600_000);
});

test("without expires_in, the expiry is the JWT's exp", async () => {
  const { expiresAt } = await expiryAfterLogin({ access_token: JWT_UNTIL_2100, expires_in: undefined });
  expect(expiresAt).toBe('2100-01-01T00:00:00Z');
});

test('an opaque token without expires_in has no expiry', async () => {
  expect((await expiryAfterLogin({ expires_in: undefined })).expiresAt).toBeNull();
});

test('a clock that was set back does not stretch a token', async () => {
  const { box, sim } = await loggedIn();
  box.advance(-120 * MINUTE);
  await box.ok('token');
  expect(sim.sent('refresh')).toHaveLength(1);
});

test('--min-ttl refreshes only a token that has less time left', async () => {
  const { box, sim } = await loggedIn();
  box.advance(6 * MINUTE);
  await box.ok('token --min-ttl 3m');
  expect(sim.sent('refresh')).toHaveLength(0);
  await box.ok('token --min-ttl 5m30s');
  expect(sim.sent('refresh')).toHaveLength(1);
});

test('--min-ttl fails when even a new token is too short-lived', async () => {
  const { box } = await loggedIn();
  await box.fails('token --min-ttl 1h', 1, /new token lasts only 10 min/);
});

test('--min-ttl must be a duration', async () => {
  const { box } = await loggedIn();
  await box.fails('token --min-ttl soon', 2, /not a duration/);
});

test('while the provider is down, an unexpired token is printed with a warning', async () => {
  const { box, sim } = await loggedIn();
  const token = await box.out('token');
  sim.close();
  box.advance(9.2 * MINUTE);
  expect(await box.ok('token')).toMatchObject({
    stdout: `${token}\n`,
    stderr: expect.stringMatching(/^warning: .*refused/),
  });
});

test('while the provider is down, a --min-ttl that needs a refresh is exit 5', async () => {
  const { box, sim } = await loggedIn();
  sim.close();
  box.advance(9.2 * MINUTE);
  await box.fails('token --min-ttl 5m', 5, /refused/);
});

test('a token response with no refresh token or ID token keeps the old ones', async () => {
  const { box, sim } = await loggedIn({ refresh: 'keep' });
  const { refreshToken, idToken } = box.record();
  sim.amend('refresh', { id_token: undefined, scope: undefined });
  await box.ok('refresh');
  expect(box.record()).toMatchObject({
    refreshToken,
    idToken,
    token: { scope: 'openid profile email offline_access' },
  });
});

test("--id-token refreshes by the ID token's own expiry", async () => {
  const { box } = await loggedIn();
  const first = await box.out('token --id-token');
  box.advance(30 * MINUTE);
  expect(await box.out('token --id-token')).toBe(first);
  box.advance(30 * MINUTE);
  expect(await box.out('token --id-token')).toBe(box.record().idToken);
  expect(box.record().idToken).not.toBe(first);
});

test('an expired ID token that a refresh does not replace fails only --id-token', async () => {
  const { box, sim } = await loggedIn();
  box.advance(61 * MINUTE);
  sim.amend('refresh', { id_token: undefined });
  await box.fails('token --id-token', 4, /ID token expired .* the refresh did not return a new one/);
  await box.ok('token');
});

test('login warns when it gets no refresh token', async () => {
  const { box, sim } = await simulate({ refresh: 'none' });
  expect((await box.ok(sim.login)).stderr).toMatch(/no refresh token.*ends in 10 min.\n.*refresh_token grant/);
});

test('without a refresh token, the access token is used until it expires', async () => {
  const { box } = await loggedIn({ refresh: 'none' });
  box.advance(9.2 * MINUTE);
  await box.ok('token');
  await box.fails('refresh', 1, /no refresh token/);
  await box.fails('token --min-ttl 5m', 4, /has only \d+ s left/);
});

test('without a refresh token, an expired login is exit 4', async () => {
  const { box } = await loggedIn({ refresh: 'none' });
  box.advance(10.2 * MINUTE);
  for (const command of ['token', 'whoami', 'refresh']) await box.fails(command, 4, /expired.*no refresh token/);
});
