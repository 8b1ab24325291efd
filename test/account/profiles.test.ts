import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { sandbox } from '../support/sandbox';
import { loggedIn, refuse, simulate, simulation } from '../support/simulation';

const paste = (box, profile, token = profile) => box.ok(['login', '--with-token', '-p', profile], { input: token });

async function withProfiles(...names) {
  const box = sandbox();
  for (const name of names) await paste(box, name);
  return box;
}

test('the first profile is the default until `profile use` names another', async () => {
  const box = await withProfiles('work', 'Work');
  expect(await box.out('token')).toBe('work');
  await box.ok('profile use Work');
  expect(await box.out('token')).toBe('Work');
});

test('--profile overrides DEVLOGIN_PROFILE, which overrides the default profile', async () => {
  const box = await withProfiles('Work', 'work', 'constructor');
  const env = { DEVLOGIN_PROFILE: 'constructor' };
  expect(await box.out('token', { env })).toBe('constructor');
  expect(await box.out('token -p work', { env })).toBe('work');
  expect(await box.out('--profile work token', { env })).toBe('work');
});

test('a profile named like an Object method is not logged in', async () => {
  const box = await withProfiles('work');
  await box.fails('token -p toString', 4, /"toString" is not logged in/);
});

test('`profile use` refuses an unknown profile', async () => {
  const box = await withProfiles('work');
  await box.fails('profile use nope', 2, /no profile named "nope"/);
});

test('`profile list` shows every profile', async () => {
  const { box, sim } = await loggedIn({}, '-p', 'work');
  await paste(box, 'ci');
  expect(await box.json('profile list --json')).toEqual([
    { name: 'ci', default: false, issuer: null, client_id: null, store: 'file' },
    { name: 'work', default: true, issuer: sim.issuer, client_id: 'cli', store: 'file' },
  ]);
  expect(await box.out('profile list')).toMatch(/^ +ci +- +- +file\n\* +work +http\S+ +cli +file$/m);
});

test('`profile remove` leaves nothing of the profile or its login', async () => {
  const { box, sim } = await loggedIn({}, '-p', 'work');
  await paste(box, 'ci');
  const { refreshToken } = box.record('work');
  await box.ok('profile remove work');
  expect(sim.isLive(refreshToken)).toBe(false);
  expect(existsSync(box.recordPath('work'))).toBe(false);
  expect(box.config()).toEqual({ version: 1, profiles: { ci: { store: 'file' } } });
});

test('a login takes each setting from the flag, else the variable, else the profile', async () => {
  const { box, sim } = await loggedIn(
    {},
    '--audience',
    'saved',
    '--param',
    'a=b=c',
    '--scope',
    'x,y',
    '--scope',
    'z openid',
  );
  await box.ok('login');
  await box.ok('login', { env: { DEVLOGIN_AUDIENCE: 'variable', DEVLOGIN_NO_DEFAULT_SCOPES: '1' } });
  await box.ok('login --audience flag --no-default-scopes --scope only', { env: { DEVLOGIN_AUDIENCE: 'variable' } });
  expect(
    sim
      .sent('device')
      .map(({ fields: { audience, scope, a } }) => ({ audience, scope, a }))
      .slice(1),
  ).toEqual([
    { audience: 'saved', scope: 'openid profile email offline_access x y z', a: 'b=c' },
    { audience: 'variable', scope: 'x y z openid', a: 'b=c' },
    { audience: 'flag', scope: 'only', a: 'b=c' },
  ]);
  expect(sim.sent('revoke')).toEqual([]);
});

test('a login to another issuer inherits no setting and no secret', async () => {
  const { box, sim } = await simulate();
  await box.ok([...sim.login, '--audience', 'api', '--git-host', 'git.example'], {
    env: { DEVLOGIN_CLIENT_SECRET: 'first-secret' },
  });
  await box.ok('login');
  expect(sim.sent('device')[1].headers.authorization).toBe(`Basic ${btoa('cli:first-secret')}`);
  const other = await simulation(box);
  await box.fails(['login', '--issuer', other.issuer], 2, /No client id/);
  await box.ok(other.login);
  expect(box.config().profiles.default).toEqual({ issuer: other.issuer, clientId: 'cli', store: 'file' });
  expect(other.sent('device')[0].headers.authorization).toBeUndefined();
});

test('a failed login leaves the old one as it was', async () => {
  const { box, sim } = await loggedIn();
  const files = () => [join(box.dir, 'config.json'), box.recordPath()].map((path) => readFileSync(path, 'utf8'));
  const before = files();
  sim.next('poll', refuse('access_denied'));
  await box.fails('login --client-id other', 3, /denied/);
  expect(files()).toEqual(before);
});

test('logout --all continues after a profile that fails', async () => {
  const { box, sim } = await loggedIn({}, '-p', 'first');
  await box.ok([...sim.login, '-p', 'second']);
  box.file('config/tokens/login-first.json', '{"version":9}');
  expect((await box.run('logout --all --no-revoke')).code).toBe(6);
  expect(existsSync(box.recordPath('second'))).toBe(false);
});

test('logout --all --no-revoke sends no revocation request', async () => {
  const { box, sim } = await loggedIn();
  await box.ok('logout --all --no-revoke');
  expect(sim.sent('revoke')).toEqual([]);
});

test('logout with nothing stored makes no files', async () => {
  const box = sandbox();
  await box.ok('logout');
  await box.ok('logout --all');
  expect(existsSync(box.dir)).toBe(false);
});
