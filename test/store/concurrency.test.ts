import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { MINUTE, needsPosix, sandbox } from '../support/sandbox';
import { realKeyring, realProvider } from '../support/servers';
import { loggedIn, simulate, simulation } from '../support/simulation';

const times = (count, work) => Promise.all(Array.from({ length: count }, (_, index) => work(index)));

test.for(['file', 'keychain'])(
  '50 at once on an expired token make one refresh, with the %s store',
  async (store, context) => {
    const [box, provider] = [sandbox(), await realProvider()];
    if (store === 'keychain') await realKeyring(context, box);
    await provider.login(box);
    box.advance(11 * MINUTE);
    const tokens = new Set(await times(50, () => box.out('token')));
    expect(tokens.size).toBe(1);
    expect(provider.grants.filter((grant) => grant === 'refresh_token')).toHaveLength(1);
    expect((await provider.userinfo([...tokens][0])).status).toBe(200);
  },
);

test.for(['file', 'keychain'])(
  'token, refresh, login and logout in a mix never reuse a refresh token (%s)',
  async (store, context) => {
    const { box, sim } = await simulate();
    if (store === 'keychain') await realKeyring(context, box);
    await box.ok(sim.login);
    box.advance(11 * MINUTE);
    const commands = ['token', 'refresh', 'token', 'login', 'token', 'refresh'];
    const others = times(24, (index) => box.run(commands[index % commands.length]));
    // An early logout could leave nothing to refresh, and it takes two refreshes to reuse a token.
    await expect.poll(() => sim.sent('refresh').length, { timeout: 50_000 }).toBeGreaterThanOrEqual(2);
    const logouts = times(4, () => box.run('logout'));
    const results = [...(await others), ...(await logouts)];
    const spent = sim.sent('refresh').map(({ fields }) => fields.refresh_token);
    expect(spent).toEqual([...new Set(spent)]);
    expect(results.filter(({ code, stderr }) => code !== 0 && !/is not logged in/.test(stderr))).toEqual([]);
  },
);

/** Starts a refresh, and stops it at the moment when it holds the lock and awaits the provider. */
async function refreshInFlight(box, sim) {
  const { arrived, release } = sim.hold('refresh');
  const running = box.run('refresh', { env: { FAKE_LIMITS: 'never' } });
  await arrived;
  return { running, release };
}

test('a logout is not undone by a refresh in flight', async () => {
  const { box, sim } = await loggedIn();
  const { running, release } = await refreshInFlight(box, sim);
  const logout = box.run('logout --verbose');
  await expect.poll(() => logout.output.stderr).toMatch(/waiting for the lock/i);
  release();
  expect((await running).code).toBe(0);
  expect((await logout).code).toBe(0);
  await box.fails('token', 4, /not logged in/);
  expect(sim.secrets.filter((secret) => secret.startsWith('refresh') && sim.isLive(secret))).toEqual([]);
});

test('a new login is not overwritten by the old one, and a waiter sees the new settings', async (context) => {
  needsPosix(context);
  const { box, sim } = await loggedIn();
  const other = await simulation(box);
  const { running, release } = await refreshInFlight(box, sim);
  const [login, waiter] = [box.run([...other.login, '--verbose']), box.run('refresh --verbose')];
  for (const { output } of [login, waiter]) await expect.poll(() => output.stderr).toMatch(/waiting for the lock/i);
  waiter.child.kill('SIGSTOP');
  release();
  await Promise.all([running, login]);
  waiter.child.kill('SIGCONT');
  expect((await waiter).code).toBe(0);
  expect(other.isLive(await box.out('token'))).toBe(true);
});

test("a paused holder's lock is never taken", async (context) => {
  needsPosix(context);
  const { box, sim } = await loggedIn({ refresh: 'keep' });
  const { running } = await refreshInFlight(box, sim);
  running.child.kill('SIGSTOP');
  const env = { FAKE_SLEEP: 'advance' };
  await box.fails('refresh', 6, /Gave up after 45 s: another devlogin process holds the lock on profile "default"/, {
    env,
  });
  expect(sim.sent('refresh')).toHaveLength(1);
});

test('a paused holder blocks neither a valid token nor another profile', async (context) => {
  needsPosix(context);
  const { box, sim } = await loggedIn({ refresh: 'keep' });
  await box.ok([...sim.login, '-p', 'other']);
  const { running } = await refreshInFlight(box, sim);
  running.child.kill('SIGSTOP');
  await box.ok('token');
  await box.ok('refresh -p other');
});

test("a dead holder's lock is free at once", async (context) => {
  needsPosix(context);
  const { box, sim } = await loggedIn({ refresh: 'keep' });
  const { running } = await refreshInFlight(box, sim);
  running.child.kill('SIGKILL');
  await running;
  const before = box.offset();
  await box.ok('refresh', { env: { FAKE_SLEEP: 'advance' } });
  expect(box.offset()).toBe(before);
});

test('behind a stuck holder, an unexpired token is printed after 5 s', async () => {
  const { box, sim } = await loggedIn();
  const { value } = box.record().token;
  await refreshInFlight(box, sim);
  const env = { FAKE_SLEEP: 'advance' };
  box.advance(9.1 * MINUTE);
  expect(await box.ok('token', { env })).toMatchObject({
    stdout: `${value}\n`,
    stderr: expect.stringContaining('has not finished'),
  });
});

test('behind a stuck holder, a token that expires meanwhile waits the full time', async () => {
  const { box, sim } = await loggedIn();
  await refreshInFlight(box, sim);
  const env = { FAKE_SLEEP: 'advance' };
  box.advance(box.record().token.expiresAt - box.now() - 3000);
  await box.fails('token', 6, /Gave up after 45 s/, { env });
});

test('processes that queued behind a failed refresh share its exit 5, and a later one asks again', async () => {
  const { box, sim } = await loggedIn();
  box.advance(11 * MINUTE);
  let queued;
  sim.next(
    'refresh',
    () =>
      new Promise((resolve) => {
        queued = () => resolve({ status: 500 });
      }),
  );
  const all = Array.from({ length: 8 }, () => box.run('token --verbose'));
  await expect
    .poll(() => queued && all.filter(({ output }) => /Waiting for the lock/.test(output.stderr)).length >= 7)
    .toBe(true);
  queued();
  for (const result of await Promise.all(all))
    expect(result).toMatchObject({ code: 5, stderr: expect.stringContaining('HTTP 500') });
  expect(sim.sent('refresh')).toHaveLength(1);
  await box.ok('token');
});

test('a login that waits for approval holds no lock', async () => {
  const { box, sim } = await loggedIn();
  const poll = sim.hold('poll');
  const login = box.run('login');
  await poll.arrived;
  await box.ok('refresh', { env: { FAKE_SLEEP: 'advance' } });
  poll.release();
  expect((await login).code).toBe(0);
});

test('logins to different profiles at once all end up in the config, however long its path', async () => {
  const box = sandbox();
  const dir = join(box.home, 'long'.repeat(50));
  box.env.DEVLOGIN_CONFIG_DIR = dir;
  await times(20, (index) => box.ok(`login --with-token -p p${index}`, { input: `token-${index}` }));
  expect(await box.json('profile list --json')).toHaveLength(20);
  expect(readdirSync(join(dir, 'locks')).filter((name) => !name.endsWith('.lock'))).toEqual(['.gitignore']);
});
