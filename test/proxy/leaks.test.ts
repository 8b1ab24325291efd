// The token goes only to the API that the proxy was started for, and only while the login lasts.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { loginWithApi, runProxy } from '../support/proxy';
import { fakeJwt, MINUTE, needsPosix, sandbox } from '../support/sandbox';
import { serve } from '../support/servers';
import { loggedIn, simulate, simulation } from '../support/simulation';

const PRINT_ENV = ['--', 'node', '-p', 'JSON.stringify(process.env)'];

test.for([
  {
    changed: 'API',
    flags: (other) => ['--issuer', other.issuer, '--client-id', 'cli', '--api-url', 'https://b.example'],
  },
  { changed: 'issuer', flags: (other, api) => ['--issuer', other.issuer, '--client-id', 'cli', '--api-url', api] },
  { changed: 'audience', flags: () => ['--audience', 'bank'] },
  { changed: 'scope', flags: () => ['--scope', 'admin'] },
  { changed: 'token endpoint', flags: () => ['--with-token'] },
])('a new login for another $changed gives 503, and its token is not sent', async ({ changed, flags }) => {
  const { box, api, seen } = await loginWithApi();
  const first = box.record().token.value;
  const proxy = await runProxy(box, ['--api-url', `${api.origin}/v1`]);
  await box.ok(['login', ...flags(await simulation(box), `${api.origin}/v1`)], { input: 'pasted' });
  await expect
    .poll(() => proxy.call('/v1/x'))
    .toMatchObject({ status: 503, text: expect.stringContaining(`The ${changed} of profile`) });
  expect(seen.filter(({ token }) => token !== first)).toEqual([]);
});

test("--keep-fresh does not write another issuer's token to the file", async () => {
  const { box } = await loggedIn();
  const first = box.record().token.value;
  const script = 'console.log(process.env.AGENT_TOKEN_FILE); process.stdin.resume()';
  const running = box.run(['exec', '--keep-fresh', '--', 'node', '-e', script], { input: null });
  await expect.poll(() => running.output.stdout).toContain('token');
  await box.ok((await simulation(box)).login);
  box.advance(9.5 * MINUTE);
  await expect.poll(() => running.output.stderr).toMatch(/The issuer of profile .* has changed/);
  expect(readFileSync(running.output.stdout.trim(), 'utf8')).toBe(first);
  running.child.stdin.end();
});

test('a logout is noticed although the token has no expiry and its refresh is being retried', async () => {
  const withoutExpiry = ({ expires_in: _seconds, ...body }) => body;
  const { box } = await loginWithApi({ dialect: { refresh: 'none', shape: { poll: withoutExpiry } } });
  box.advance(20 * MINUTE);
  // With the real timers, the next retry would come after the poll has given up.
  const realTimers = `--import "data:text/javascript,import t from 'node:timers/promises';t.setTimeout=()=>new Promise(()=>{})"`;
  const proxy = await runProxy(box, [], { env: { NODE_OPTIONS: `${box.env.NODE_OPTIONS} ${realTimers}` } });
  await box.ok('logout');
  await expect.poll(async () => (await proxy.call('/v1/x')).status).toBe(503);
});

test('a logout closes an open WebSocket', async () => {
  const { box, api } = await loginWithApi();
  const server = new WebSocketServer({ server: api.server });
  onTestFinished(() => server.close());
  const proxy = await runProxy(box);
  const socket = new WebSocket(`${proxy.url.replace('http', 'ws')}/live`, { headers: { 'x-api-key': proxy.key } });
  await once(socket, 'open');
  await box.ok('logout');
  await expect.poll(() => socket.readyState).toBe(WebSocket.CLOSED);
  await expect.poll(() => server.clients.size).toBe(0);
});

test('a logout closes an open event stream', async () => {
  const { box } = await loginWithApi({ handler: (_incoming, response) => response.write('data: 1\n\n') });
  const [response] = await once((await runProxy(box)).open('/v1/events').end(), 'response');
  response.resume();
  await box.ok('logout');
  await expect.poll(() => response.destroyed).toBe(true);
});

test('in GitHub Actions, the proxy prints no token', async () => {
  const { box } = await loginWithApi();
  const { stderr } = await box.ok('exec --proxy -- node -e 0', { env: { GITHUB_ACTIONS: 'true' } });
  expect(stderr).toBe('');
});

test('a variable that contains a token is not passed on', async () => {
  const { box } = await loginWithApi();
  const { token, refreshToken } = box.record();
  const env = {
    COPY_URL: `https://user:${token.value}@git.example/repo`,
    COPY_JSON: JSON.stringify({ refreshToken }),
    COPY_BASIC: `Authorization: Basic ${btoa(`user:${token.value}`)}`,
    COPY_UNRELATED: 'kept',
  };
  const inChild = await box.json(['exec', '--proxy', ...PRINT_ENV], { env });
  expect(Object.keys(inChild).filter((name) => name.startsWith('COPY'))).toEqual(['COPY_UNRELATED']);
});

test.for([
  { flow: 'client-credentials', variable: 'DEVLOGIN_CLIENT_ASSERTION_FILE' },
  { flow: 'token-exchange', variable: 'DEVLOGIN_SUBJECT_TOKEN_FILE' },
])("with $flow, the job's identity token and its path are not passed on", async ({ flow, variable }) => {
  const { box, sim } = await simulate();
  const identity = fakeJwt({ sub: 'job' });
  const path = box.file('job.jwt', `${identity}\n`);
  const env = {
    DEVLOGIN_FLOW: flow,
    DEVLOGIN_ISSUER: sim.issuer,
    DEVLOGIN_CLIENT_ID: 'job',
    JOB_JWT: identity,
    [variable]: path,
  };
  const output = await box.out(['exec', '--proxy', '--api-url', 'https://api.example', ...PRINT_ENV], { env });
  expect(output).not.toContain(identity);
  expect(output).not.toContain('job.jwt');
});

test.for([
  { outer: [], names: { key: 'AGENT_TOKEN', url: 'AGENT_API_URL' } },
  { outer: ['--env', 'A_KEY', '--url-env', 'A_URL'], names: { key: 'A_KEY', url: 'A_URL' } },
])('a proxy inside another keeps $names.key and $names.url', async ({ outer, names }, context) => {
  needsPosix(context);
  const box = sandbox();
  const { origin } = await serve(({ headers }, response) => response.end(headers.authorization));
  for (const name of ['a', 'b'])
    await box.ok(`login --with-token -p ${name} --api-url ${origin}/${name}`, { input: `token-${name}` });
  const script = `for (const [url, key] of [['${names.url}', '${names.key}'], ['B_URL', 'B_KEY']])
    console.log(await (await fetch(process.env[url], { headers: { 'api-key': process.env[key] } })).text())`;
  const inner = ['devlogin', 'exec', '--proxy', '-p', 'b', '--env', 'B_KEY', '--url-env', 'B_URL'];
  const agent = ['node', '--input-type=module', '-e', script];
  expect(await box.out(['exec', '--proxy', '-p', 'a', ...outer, '--', ...inner, '--', ...agent])).toBe(
    'Bearer token-a\nBearer token-b',
  );
});

test("a plain exec puts the API's own URL in --url-env", async () => {
  const { box, api } = await loginWithApi();
  const { BASE, AGENT_API_URL } = await box.json(['exec', '--url-env', 'BASE', ...PRINT_ENV]);
  expect({ BASE, AGENT_API_URL }).toEqual({ BASE: `${api.origin}/v1`, AGENT_API_URL: undefined });
});
