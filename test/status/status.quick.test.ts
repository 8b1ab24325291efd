import { expect, test } from 'vitest';
import { loggedIn, sandbox, simulate } from '../support/in-process';
import { fakeJwt, MINUTE } from '../support/sandbox';

const stateOf = async (box) => (await box.json('status --json'))[0].state;

test('status prints a table that marks the default profile', async () => {
  const { box, sim } = await loggedIn({}, '-p', 'work');
  await box.ok([...sim.login, '-p', 'mcp', '--api-url', 'https://mcp.example.com/mcp', '--no-wait']);
  expect((await box.ok('status')).stdout.split('\n').map((line) => line.replace(/(?<=\S) {2,}/g, '|'))).toEqual([
    '  PROFILE|USER|API OR ISSUER|STATE',
    '  mcp|-|https://mcp.example.com/mcp|waiting for approval',
    `* work|user@example.com|${sim.issuer}|logged in`,
    '',
  ]);
});

test("an item has whoami's keys except claims, and three more", async () => {
  const { box } = await loggedIn();
  const { claims: _claims, ...identity } = await box.json('whoami --json');
  expect(await box.json('status --json')).toEqual([{ ...identity, default: true, api_url: null, state: 'logged-in' }]);
});

test('an expired token with a refresh token is logged-in, and causes no request', async () => {
  const { box, sim } = await loggedIn();
  box.advance(60 * MINUTE);
  sim.requests.length = 0;
  expect(await stateOf(box)).toBe('logged-in');
  expect(sim.requests).toEqual([]);
});

test('an expired token without a refresh token is login-needed', async () => {
  const { box } = await loggedIn({ refresh: 'none' });
  box.advance(60 * MINUTE);
  expect(await stateOf(box)).toBe('login-needed');
});

test('a refused login is login-needed', async () => {
  const { box, sim } = await loggedIn();
  sim.endLogin();
  await box.run('refresh');
  expect(await stateOf(box)).toBe('login-needed');
});

test('a working login beside a pending one is logged-in', async () => {
  const { box } = await loggedIn();
  await box.ok('login --no-wait');
  expect(await stateOf(box)).toBe('logged-in');
});

test('a pending login whose code has expired is logged-out', async () => {
  const { box, sim } = await simulate();
  await box.ok([...sim.login, '--no-wait']);
  box.advance(60 * MINUTE);
  expect(await stateOf(box)).toBe('logged-out');
});

test('a damaged record is unknown, and the other profiles are still listed', async () => {
  const { box } = await loggedIn();
  await box.ok('login --with-token -p other', { input: 'abc' });
  box.file('config/tokens/login-default.json', 'damaged');
  const { stdout, stderr } = await box.ok('status --json');
  expect(JSON.parse(stdout).map(({ state }) => state)).toEqual(['unknown', 'logged-in']);
  expect(stderr).toMatch(/"default".*is damaged/);
});

test('without profiles, the JSON is an empty list', async () => {
  expect(await sandbox().json('status --json')).toEqual([]);
});

test('whoami recognises upn', async () => {
  const box = sandbox({ AGENT_TOKEN: fakeJwt({ sub: '1', upn: 'ada@example.com' }) });
  expect(await box.out('whoami')).toMatch(/^User +ada@example.com \(unverified\)/);
});

test("--format claims prints a JWT's claims", async () => {
  const claims = { sub: 'ada', aud: ['a', 'b'] };
  expect(await sandbox({ AGENT_TOKEN: fakeJwt(claims) }).json('token --format claims')).toEqual(claims);
});

test('--format claims is exit 1 for an opaque token', async () => {
  await sandbox({ AGENT_TOKEN: 'abc' }).fails('token --format claims', 1, /opaque/);
});

test('--format claims keeps the digits of a large number, on one line', async () => {
  const claims = Buffer.from('{\n  "id": 12345678901234567890,\n  "name": "a b"\n}').toString('base64url');
  const printed = await sandbox({ AGENT_TOKEN: `e30.${claims}.x` }).out('token --format claims');
  expect(printed).toBe('{"id":12345678901234567890,"name":"a b"}');
});
