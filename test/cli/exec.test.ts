import { existsSync, readFileSync, statSync } from 'node:fs';
import { dirname } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { MINUTE, needsPosix, sandbox } from '../support/sandbox';
import { loggedIn, simulate } from '../support/simulation';

const ADVANCE = `echo ${11 * MINUTE} >"$FAKE_CLOCK_FILE"`;

beforeEach(needsPosix);

test('arguments pass through, with no shell in between', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  const args = ['$HOME', 'a b', '*', '--verbose', '-p', '', '--', '; true'];
  expect((await box.ok(['exec', '--', 'printf', '[%s]', ...args])).stdout).toBe(args.map((arg) => `[${arg}]`).join(''));
});

test('stdin passes through', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  expect(await box.out('exec cat -', { input: 'piped' })).toBe('piped');
});

test('the exit status passes through as a shell would give it', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  expect(await box.run(['exec', '--', 'sh', '-c', 'exit 42'])).toMatchObject({ code: 42, stderr: '' });
  expect((await box.run(['exec', '--', 'sh', '-c', 'kill -KILL $$'])).code).toBe(137);
});

test('a command that does not exist is exit 127', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  await box.fails('exec -- no-such-command', 127, /no such command/);
});

test('a file that is not executable is exit 126', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  await box.fails(['exec', '--', box.file('plain.txt', 'text')], 126, /EACCES/);
});

test.for(['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGUSR1'])(
  '%s reaches the child, which decides the outcome',
  async (signal) => {
    const script = `process.on('${signal}', () => process.exit(7)); console.log('ready'); setTimeout(() => {}, 30000)`;
    const running = sandbox({ AGENT_TOKEN: 'abc' }).run(['exec', '--', 'node', '-e', script]);
    await expect.poll(() => running.output.stdout).toContain('ready');
    running.child.kill(signal);
    expect(await running).toMatchObject({ code: 7, stderr: '' });
  },
);

test('the child gets the access token once, and no other secret', async () => {
  const { box } = await loggedIn();
  const { token, refreshToken, idToken } = box.record();
  const env = await box.out('exec -- env', { env: { DEVLOGIN_CLIENT_SECRET: 'hunter2' } });
  const count = (secret) => env.split(secret).length - 1;
  expect({
    accessToken: count(token.value),
    refreshToken: count(refreshToken),
    idToken: count(idToken),
    clientSecret: count('hunter2'),
  }).toEqual({ accessToken: 1, refreshToken: 0, idToken: 0, clientSecret: 0 });
});

test('--env passes the token under each given name instead of AGENT_TOKEN', async () => {
  const { box } = await loggedIn();
  const { token } = box.record();
  const named = await box.out(['exec', '--env', 'A', '--env', 'B', '--', 'sh', '-c', 'echo "$A $B [$AGENT_TOKEN]"']);
  expect(named).toBe(`${token.value} ${token.value} []`);
});

test('a nested token is a fresh one of the same profile and API', async () => {
  const { box, sim } = await loggedIn();
  await box.ok([...sim.login, '-p', 'work']);
  const script = `echo $AGENT_TOKEN; ${ADVANCE}; devlogin token; devlogin token --scope other`;
  const [passed, nested, other] = (
    await box.out(['exec', '-p', 'work', '--scope', 'read', '--', 'sh', '-c', script])
  ).split('\n');
  expect(box.record('work').others.map(({ token: { scope, value } }) => ({ scope, value }))).toEqual([
    { scope: 'other', value: other },
    { scope: 'read', value: nested },
  ]);
  expect(nested).not.toBe(passed);
});

test("a nested token is the child's own AGENT_TOKEN, if it sets one", async () => {
  const { box } = await loggedIn();
  expect(await box.out(['exec', '--scope', 'read', '--', 'sh', '-c', 'AGENT_TOKEN=mine devlogin token'])).toBe('mine');
});

test("where there is no stored login, a nested token is the variable's", async () => {
  const { box } = await loggedIn();
  const [handed, nested] = (
    await box.out(['exec', '--', 'sh', '-c', 'echo $AGENT_TOKEN; devlogin logout; devlogin token'])
  ).split('\n');
  expect(nested).toBe(handed);
});

test('when exec got its token from AGENT_TOKEN, a nested token ignores the stored login', async () => {
  const { box } = await loggedIn();
  expect(await box.out('exec -- devlogin token', { env: { AGENT_TOKEN: 'from-ci' } })).toBe('from-ci');
});

async function agent(box, env) {
  const running = box.run(['exec', '--keep-fresh', '--', 'sh', '-c', 'echo "$AGENT_TOKEN_FILE"; exec sleep 60'], {
    env,
  });
  await expect.poll(() => running.output.stdout).toMatch(/\n/);
  const path = running.output.stdout.trim();
  return { running, path, read: () => readFileSync(path, 'utf8') };
}

test('the --keep-fresh file is private', async () => {
  const { box } = await loggedIn();
  const { running, path } = await agent(box);
  expect(statSync(path).mode & 0o777).toBe(0o600);
  expect(statSync(dirname(path)).mode & 0o777).toBe(0o700);
  running.child.kill('SIGTERM');
  await running;
});

test('the --keep-fresh file is removed when the child ends', async () => {
  const { box } = await loggedIn();
  const { running, path } = await agent(box);
  running.child.kill('SIGTERM');
  expect((await running).code).toBe(143);
  expect(existsSync(dirname(path))).toBe(false);
});

test('--keep-fresh keeps the file current, even through an outage after the machine slept', async () => {
  const { box, sim } = await loggedIn();
  const { running, read } = await agent(box);
  const seen = [read()];
  const replaced = async () => {
    await expect.poll(read).not.toBe(seen.at(-1));
    seen.push(read());
  };
  box.advance(9.2 * MINUTE);
  await replaced();

  sim.always('refresh', { status: 500 });
  box.advance(8 * 60 * MINUTE);
  await expect.poll(() => sim.sent('refresh').length).toBeGreaterThan(4);
  expect(read()).toBe(seen.at(-1));
  sim.always('refresh', undefined);
  await replaced();
  expect(seen.at(-1)).toBe(box.record().token.value);

  running.child.kill('SIGTERM');
  expect((await running).stderr.match(/^warning/gm)).toHaveLength(1);
});

test('a refresh in flight when the child ends is still saved', async () => {
  const { box, sim } = await loggedIn();
  const { running } = await agent(box);
  const refresh = sim.hold('refresh');
  box.advance(11 * MINUTE);
  await refresh.arrived;
  running.child.kill('SIGTERM');
  refresh.release();
  await running;
  expect(sim.isLive(box.record().refreshToken)).toBe(true);
});

/** Runs `devlogin token` under --keep-fresh in a GitHub Actions job, once the first token has been replaced. */
async function nestedTokenInJob() {
  const { box, sim } = await simulate();
  const env = {
    DEVLOGIN_FLOW: 'client-credentials',
    DEVLOGIN_ISSUER: sim.issuer,
    DEVLOGIN_CLIENT_ID: 'job',
    DEVLOGIN_CLIENT_SECRET: 'hunter2',
    GITHUB_ACTIONS: 'true',
  };
  const script = `${ADVANCE}; while [ "$(cat "$AGENT_TOKEN_FILE")" = "$AGENT_TOKEN" ]; do :; done; devlogin token`;
  const { stdout, stderr } = await box.ok(['exec', '--keep-fresh', '--', 'sh', '-c', script], { env });
  const [first, second] = sim.secrets;
  return { stdout, stderr, first, second };
}

test('a nested token is the one that --keep-fresh renewed with environment credentials', async () => {
  const { stdout, second } = await nestedTokenInJob();
  expect(stdout).toBe(`${second}\n`);
});

test('--keep-fresh masks each token in GitHub Actions', async () => {
  const { stderr, first, second } = await nestedTokenInJob();
  expect(stderr).toBe([first, second, second].map((token) => `::add-mask::${token}\n`).join(''));
});
