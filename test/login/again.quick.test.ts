// Logging in to a profile that has a login already.
import { expect, test } from 'vitest';
import { loggedIn, simulate } from '../support/in-process';
import { MINUTE } from '../support/sandbox';
import { refuse } from '../support/simulation';

const logins = (sim) => sim.sent('device').length;

test('--if-needed logs in when there is no login', async () => {
  const { box, sim } = await simulate();
  await box.ok([...sim.login, '--if-needed']);
  expect(logins(sim)).toBe(1);
});

test.for([[], ['--scope', 'read']])('--if-needed with %j keeps a login that can be refreshed', async (flags) => {
  const { box, sim } = await loggedIn({}, '--scope', 'read write');
  box.advance(60 * MINUTE);
  expect(await box.json([...sim.login, '--if-needed', '--json', ...flags])).toMatchObject({ event: 'done' });
  expect(logins(sim)).toBe(1);
});

test.for(['--scope more', '--audience other', '--dpop'])('--if-needed %s logs in again', async (flags) => {
  const { box, sim } = await loggedIn();
  await box.ok(`login --if-needed ${flags}`);
  expect(logins(sim)).toBe(2);
});

test('--if-needed logs in when the refresh is refused', async () => {
  const { box, sim } = await loggedIn();
  sim.endLogin();
  box.advance(60 * MINUTE);
  await box.ok('login --if-needed');
  expect(logins(sim)).toBe(2);
});

test('--if-needed reports an outage, and starts no login', async () => {
  const { box, sim } = await loggedIn();
  sim.always('refresh', { status: 500 });
  box.advance(60 * MINUTE);
  await box.fails('login --if-needed', 5, /is failing/);
  expect(logins(sim)).toBe(1);
});

test("a login that replaces another user's gets a warning", async () => {
  const { box, sim } = await loggedIn();
  sim.claims = { sub: 'user-2' };
  sim.always('userinfo', { body: { sub: 'user-2' } });
  expect((await box.ok('login')).stderr).toMatch(/warning: This replaced the login of Test User.*--profile/);
});

test('a new login of the same user gets no warning', async () => {
  const { box } = await loggedIn();
  expect((await box.ok('login')).stderr).not.toContain('warning');
});

async function withPendingLogin() {
  const { box, sim } = await loggedIn();
  const oldToken = await box.out('token');
  await box.ok('login --scope more --no-wait');
  return { box, sim, oldToken };
}

test('token finishes an approved login although the old one works', async () => {
  const { box } = await withPendingLogin();
  expect((await box.json('token --json')).scope).toContain('more');
  expect(box.record().pending).toBeUndefined();
});

test.for([
  { answer: 'not approved', response: refuse('authorization_pending') },
  { answer: 'denied', response: refuse('access_denied') },
  { answer: 'an outage', response: { status: 503, headers: { 'retry-after': '2' } } },
  { answer: 'an unusable token', response: { body: { access_token: 7 } } },
])('if the poll gives $answer, token prints the old token and nothing else', async ({ response }) => {
  const { box, sim, oldToken } = await withPendingLogin();
  sim.always('poll', response);
  expect(await box.run('token')).toEqual({ code: 0, stdout: `${oldToken}\n`, stderr: '' });
});

test('token polls at most once in an interval', async () => {
  const { box, sim } = await withPendingLogin();
  sim.always('poll', refuse('authorization_pending'));
  sim.requests.length = 0;
  for (let calls = 0; calls < 5; calls++) await box.ok('token');
  expect(sim.requests.map(({ name }) => name)).toEqual(['poll']);
});

async function withUnapprovedLogin() {
  const { box, sim } = await simulate();
  const again = [...sim.login, '--if-needed', '--no-wait', '--json'];
  const event = await box.json(again);
  sim.always('poll', refuse('authorization_pending'));
  return { box, sim, again, event };
}

test('--if-needed --no-wait shows the pending code again, because the user may be approving it', async () => {
  const { box, sim, again, event } = await withUnapprovedLogin();
  expect(await box.json(again)).toEqual(event);
  expect(logins(sim)).toBe(1);
});

test("--if-needed --no-wait finishes a profile's first login once it is approved", async () => {
  const { box, sim, again } = await withUnapprovedLogin();
  sim.always('poll', undefined);
  expect(await box.json(again)).toMatchObject({ event: 'done' });
  expect(logins(sim)).toBe(1);
});

test('--if-needed --timeout waits for the pending login', async () => {
  const { box, sim } = await withUnapprovedLogin();
  sim.always('poll', undefined);
  sim.next('poll', refuse('authorization_pending'));
  await box.ok([...sim.login, '--if-needed', '--timeout', '1m']);
  expect(logins(sim)).toBe(1);
});

test.for([
  { reason: 'was denied', poll: refuse('access_denied') },
  { reason: 'has expired', minutes: 11 },
  { reason: 'is about to expire', minutes: 9.5 },
  { reason: 'has other scopes', flags: ['--scope', 'more'] },
])('--if-needed --no-wait replaces a pending login that $reason', async ({ poll, minutes = 0, flags = [] }) => {
  const { box, sim, again } = await withUnapprovedLogin();
  if (poll) sim.always('poll', poll);
  box.advance(minutes * MINUTE);
  await box.ok([...again, ...flags]);
  expect(logins(sim)).toBe(2);
});
