import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { installInto } from '../../scripts/lib/machine.mjs';
import { MINUTE, needs, needsLinux, needsPython, needsRoot, PYTHON, sandbox } from '../support/sandbox';
import { loggedIn, simulate } from '../support/simulation';

const USER = 54_321;
const words = (args) => (typeof args === 'string' ? args.split(' ') : args);

function withoutSockets(context, box) {
  needsLinux(context);
  needsPython(context, 'seccomp');
  const script = join(import.meta.dirname, '../support/without-sockets.py');
  return (args, env) => box.run([script, 'devlogin', ...words(args)], { command: PYTHON, env });
}

/** A flock that fails as it does on a file system without locks. */
const brokenFlock = (box) => ({
  PATH: `${join(box.file('broken/flock', '#!/bin/sh\nexit 71', 0o755), '..')}:${box.env.PATH}`,
});

// A waiter without sockets starts flock about 200 times before it gives up, which is slow on a busy machine.
test.for([
  ['only flock', 'both lock methods'],
  ['both lock methods', 'only flock'],
  ['only flock', 'only flock'],
  ['only sockets', 'both lock methods'],
  ['both lock methods', 'only sockets'],
])('a process with %s excludes one with %s', { timeout: 300_000 }, async ([holder, waiter], context) => {
  const { box, sim } = await simulate({}, { FAKE_LIMITS: 'never' });
  const runWith = {
    'only flock': withoutSockets(context, box),
    'only sockets': (args, env) => box.run(args, { env: { ...brokenFlock(box), ...env } }),
    'both lock methods': (args, env) => box.run(args, { env }),
  };
  expect((await runWith['only flock'](sim.login)).code).toBe(0);
  const { arrived, release } = sim.hold('refresh');
  const holding = runWith[holder]('refresh');
  await arrived;
  expect((await runWith[waiter]('refresh', { FAKE_SLEEP: 'advance' })).stderr).toMatch(/Gave up after 45 s/);
  release();
  expect((await holding).code).toBe(0);
});

test("a dead holder's socket does not stop a process that has no sockets", async (context) => {
  const { box, sim } = await loggedIn({ refresh: 'keep' });
  const confined = withoutSockets(context, box);
  const { arrived } = sim.hold('refresh');
  const holder = box.run('refresh');
  await arrived;
  holder.child.kill('SIGKILL');
  await holder;
  expect((await confined('refresh')).code).toBe(0);
});

test('with no lock method, login fails before it requests a code', async (context) => {
  const { box, sim } = await simulate();
  const confined = withoutSockets(context, box);
  expect(await confined(sim.login, brokenFlock(box))).toMatchObject({
    code: 6,
    stderr: expect.stringMatching(/Unix sockets don't work here.*flock failed.*\nhint: Install flock/),
  });
  expect(sim.requests).toEqual([]);
  expect(fs.existsSync(box.dir)).toBe(false);
});

test('with no lock method, doctor fails the store check', async (context) => {
  const box = sandbox();
  const confined = withoutSockets(context, box);
  expect((await confined('doctor', brokenFlock(box))).stdout).toMatch(/FAIL +store +Can't take a lock/);
});

/** Runs with `path` bind-mounted over itself, in a mount namespace of its own. */
function mounted(context, box, path, mode) {
  needsRoot(context);
  needs(context, 'unshare');
  const script = `mount --bind -o ${mode} "$0" "$0" && exec devlogin "$@"`;
  return (args) => box.run(['--mount', 'sh', '-c', script, path, ...words(args)], { command: 'unshare' });
}

async function withReadOnlyConfig(context) {
  const { box, sim } = await simulate();
  const profile = { issuer: `${sim.issuer}/`, clientId: 'cli', scope: 'write, read', store: 'file' };
  const run = mounted(
    context,
    box,
    box.file('config/config.json', JSON.stringify({ profiles: { default: profile } })),
    'ro',
  );
  return { box, sim, run };
}

test('a login that must change a read-only config says what to add, before any request', async (context) => {
  const { sim, run } = await withReadOnlyConfig(context);
  expect(await run('login --audience billing')).toMatchObject({
    code: 6,
    stderr: expect.stringContaining('edit it yourself: set "profiles"."default"."audience": "billing".'),
  });
  expect(sim.requests).toEqual([]);
});

test('doctor fails settings that a read-only config cannot take', async (context) => {
  const { run } = await withReadOnlyConfig(context);
  expect((await run('doctor --audience billing')).stdout).toMatch(/FAIL +store +Can't write/);
});

test('a read-only config with equivalent settings is enough', async (context) => {
  const { sim, run } = await withReadOnlyConfig(context);
  for (const args of [
    'login',
    [...sim.login, '--flow', 'device', '--scope', 'read,write'],
    'profile use default',
    'refresh',
    'doctor',
  ]) {
    expect(await run(args)).toMatchObject({ code: 0 });
  }
});

test('`profile remove` keeps the login when the config is read-only', async (context) => {
  const { box, run } = await withReadOnlyConfig(context);
  expect((await run('login')).code).toBe(0);
  expect((await run('profile remove default')).code).toBe(6);
  await box.ok('token');
});

test('a config that leaves the issuer to be implied is not rewritten', async () => {
  const { box, sim } = await simulate({ discovery: false });
  const profile = { clientId: 'cli', deviceEndpoint: sim.urls.device, tokenEndpoint: sim.urls.token, store: 'file' };
  box.file('config/config.json', JSON.stringify({ profiles: { default: profile } }));
  await box.ok('login');
  await box.ok('refresh');
  expect(box.config()).toEqual({ profiles: { default: profile } });
});

test('a config that is a writable bind mount is written in place', async (context) => {
  const { box, sim } = await simulate();
  const run = mounted(context, box, box.file('config/config.json', '{}'), 'rw');
  expect((await run(sim.login)).code).toBe(0);
  expect(box.config().profiles.default.issuer).toBe(sim.issuer);
});

/** Gives the home to another user, with a copy of Node and devlogin that they can read. */
function asUser(context, box) {
  needsRoot(context);
  const [node, bin] = [join(box.root, 'node'), installInto(box.root)];
  fs.copyFileSync(process.execPath, node);
  fs.chmodSync(box.root, 0o755);
  fs.chownSync(box.home, USER, USER);
  return (args, env) =>
    box.run([bin, ...words(args)], { command: node, uid: USER, gid: USER, env: { NODE_OPTIONS: undefined, ...env } });
}

const owners = (folder) =>
  new Set(['', ...fs.readdirSync(folder, { recursive: true })].map((name) => fs.lstatSync(join(folder, name)).uid));

test("root leaves only the user's own files in the user's folder", async (context) => {
  const { box, sim } = await simulate();
  const user = asUser(context, box);
  await box.ok(sim.login);
  await box.ok('refresh');
  expect(owners(box.dir)).toEqual(new Set([USER]));
  expect((await user('refresh')).code).toBe(0);
});

test("root follows none of the user's links", async (context) => {
  const { box, sim } = await simulate();
  asUser(context, box);
  await box.ok(sim.login);
  const secret = join(box.root, 'root only');
  fs.mkdirSync(secret, { mode: 0o700 });
  for (const path of [join(box.dir, 'tokens'), box.dir]) {
    fs.rmSync(path, { recursive: true });
    fs.symlinkSync(secret, path);
    fs.lchownSync(path, USER, USER);
    expect((await box.run(sim.login)).stderr).toMatch(/permission denied/);
    expect(fs.readdirSync(secret)).toEqual([]);
  }
});

test("root keeps the owner of a folder that its owner can't reach, as in a container's /root", async (context) => {
  needsRoot(context);
  const { box, sim } = await simulate();
  fs.mkdirSync(box.dir);
  fs.chownSync(box.dir, USER, USER);
  await box.ok(sim.login);
  expect(owners(box.dir)).toEqual(new Set([USER]));
});

test.for(['tokens/login-default.json', 'locks/login-default.lock'])(
  "where %s is root's, the error names root and a fix that works",
  async (name, context) => {
    const { box, sim } = await simulate();
    const user = asUser(context, box);
    await box.ok(sim.login);
    fs.chownSync(join(box.dir, name), 0, 0);
    const { code, stderr } = await user('refresh');
    const [, fix] = /belongs to root. To take it back, run `sudo (.*)`/.exec(stderr);
    await box.shell(fix);
    expect(code).toBe(6);
    expect((await user('refresh')).code).toBe(0);
  },
);

function withoutHome(context, box, sim) {
  const user = asUser(context, box);
  const homeless = { HOME: undefined, DEVLOGIN_CONFIG_DIR: undefined };
  const job = {
    ...homeless,
    DEVLOGIN_FLOW: 'client-credentials',
    DEVLOGIN_ISSUER: sim.issuer,
    DEVLOGIN_CLIENT_ID: 'job',
  };
  return { user, homeless, job };
}

test('client credentials need no HOME and no passwd entry', async (context) => {
  const { box, sim } = await simulate();
  const { user, job } = withoutHome(context, box, sim);
  for (const command of ['token', 'whoami', 'exec -- true', 'doctor']) {
    expect(await user(command, { ...job, DEVLOGIN_CLIENT_SECRET: 'hunter2' })).toMatchObject({ code: 0 });
  }
});

test('without HOME, a missing client secret is reported as such', async (context) => {
  const { box, sim } = await simulate();
  const { user, job } = withoutHome(context, box, sim);
  expect(await user('token', job)).toMatchObject({ code: 2, stderr: expect.stringContaining('no secret') });
});

test('without HOME, a stored login is a usage error that says to set it', async (context) => {
  const { box, sim } = await simulate();
  const { user, homeless } = withoutHome(context, box, sim);
  expect(await user('token', homeless)).toMatchObject({ code: 2, stderr: expect.stringContaining('Set HOME') });
});

test('git offers only the config for commit', async (context) => {
  needs(context, 'git');
  const { box } = await loggedIn();
  await box.ok('init --quiet', { command: 'git' });
  expect(await box.out('status --porcelain --untracked-files=all', { command: 'git' })).toBe('?? config/config.json');
});

test.for(['--client-secret-file', '--client-key', '--client-assertion-file'])(
  'an endless %s is cut off',
  async (flag, context) => {
    needsLinux(context);
    const { box } = await loggedIn();
    await box.fails(['login', flag, '/dev/zero'], 2, new RegExp(`${flag}: it is larger than 4 MiB`));
  },
);

test('an endless --ca-file is cut off', async (context) => {
  needsLinux(context);
  const { box, sim } = await simulate();
  await box.fails(
    `login --issuer https://localhost:${sim.port} --client-id cli --ca-file /dev/zero`,
    2,
    /larger than 4 MiB/,
  );
});

test.for([
  ['tokens/login-default.json', 6, /32 MiB/],
  ['config.json', 2, /64 MiB/],
])('an endless %s is cut off', async ([name, code, limit], context) => {
  needsLinux(context);
  const { box } = await loggedIn();
  const path = join(box.dir, name);
  fs.rmSync(path);
  fs.symlinkSync('/dev/zero', path);
  await box.fails('token', code, limit);
});

test('--client-secret-file may be a pipe', async (context) => {
  needsLinux(context);
  const { box, sim } = await loggedIn();
  expect((await box.shell(String.raw`devlogin login --client-secret-file <(printf '\xef\xbb\xbfpiped')`)).code).toBe(0);
  expect(sim.sent('poll').at(-1).headers.authorization).toBe(`Basic ${btoa('cli:piped')}`);
});

const deep = `${'['.repeat(50_000)}${']'.repeat(50_000)}`;

test('a config that is nested too deep is a usage error', async () => {
  for (const text of [`{"mine":${deep}}`, `// note\n{"mine":${deep}}`, `{"profiles":${deep}}`, '['.repeat(50_000)]) {
    const box = sandbox();
    box.file('config/config.json', text);
    await box.fails('login --with-token', 2, /nested more than 1000 deep/, { input: 'abc' });
  }
});

test('a record that is nested too deep is reported as damaged', async () => {
  const { box } = await loggedIn();
  box.file(
    'config/tokens/login-default.json',
    JSON.stringify(box.record()).replace('"claims":{', `"claims":{"a":${deep},`),
  );
  box.advance(11 * MINUTE);
  await box.fails('token', 6, /is damaged/);
});
