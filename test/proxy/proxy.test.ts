import { once } from 'node:events';
import { existsSync, readFileSync, statSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import WebSocket, { WebSocketServer } from 'ws';
import { loginWithApi, runProxy } from '../support/proxy';
import { MINUTE, needsPosix, sandbox } from '../support/sandbox';
import { certificate, serve, tunnelTo } from '../support/servers';

const MIB = 1024 * 1024;

async function proxied(options, ...flags) {
  const world = await loginWithApi(options);
  return { ...world, proxy: await runProxy(world.box, flags) };
}

/** Sends one request with headers that must not be forwarded, to an API that responds with a redirect. */
async function redirected() {
  const handler = ({ url, headers }, response) => {
    const location = url.includes('away') ? 'https://other.example/x' : `http://${headers.host}/v1/next?a=1`;
    response
      .writeHead(302, { location, 'set-cookie': 'session=1', connection: 'x-hop', 'x-hop': '1', 'x-kept': '1' })
      .end();
  };
  const { sim, proxy, seen, api } = await proxied({ handler }, '--verbose');
  const headers = {
    'x-http-method-override': 'DELETE',
    x_original_url: '/admin',
    connection: 'x-mine',
    'x-mine': '1',
    accept: 'a/b',
  };
  const response = await proxy.call('/v1/%69tems?q=private', { headers });
  return { sim, proxy, seen, api, response };
}

test('a redirect within the API is rewritten to the proxy', async () => {
  const { proxy, response } = await redirected();
  expect(response.headers.location).toBe(`${proxy.url}/next?a=1`);
});

test('a redirect to another host is returned unchanged', async () => {
  const { proxy, seen } = await redirected();
  expect((await proxy.call('/v1/away')).headers.location).toBe('https://other.example/x');
  expect(seen).toHaveLength(2);
});

test('a response loses only its cookies and hop-by-hop headers', async () => {
  const { response } = await redirected();
  expect(response.headers['x-kept']).toBe('1');
  expect(response.headers['set-cookie']).toBeUndefined();
  expect(response.headers['x-hop']).toBeUndefined();
});

test('the API gets the normalised path with its query', async () => {
  const { seen } = await redirected();
  expect(seen.map(({ url }) => url)).toEqual(['/v1/items?q=private']);
});

test('the API gets the token with only the safe request headers', async () => {
  const { seen, api } = await redirected();
  expect(seen[0].headers).toEqual({
    host: `127.0.0.1:${api.port}`,
    connection: 'keep-alive',
    accept: 'a/b',
    authorization: `Bearer ${seen[0].token}`,
  });
});

test('--verbose logs a request without any secret', async () => {
  const { sim, proxy } = await redirected();
  await expect.poll(() => proxy.running.output.stderr).toContain('* GET /v1/%69tems 302\n');
  expect(
    [...sim.secrets, proxy.key, 'private'].filter((secret) => proxy.running.output.stderr.includes(secret)),
  ).toEqual([]);
});

const withRules = () => proxied({}, '--allow', 'GET /v1/issues/*', '--allow', '* /v1/ping', '--allow', 'GET /admin');
const UPGRADE = { connection: 'upgrade', upgrade: 'websocket' };

async function expectRefusal(proxy, status, path, options) {
  const response = await proxy.call(path, options);
  expect(response.status, path).toBe(status);
  expect(Object.keys(JSON.parse(response.text)), path).toEqual(['error', 'hint']);
}

test('a request without the right key never reaches the API', async () => {
  const { proxy, seen } = await withRules();
  await expectRefusal(proxy, 401, '/v1/ping', { headers: { authorization: 'Bearer wrong' } });
  await expectRefusal(proxy, 401, '/v1/ping', { headers: { authorization: '', ...UPGRADE } });
  expect(seen).toEqual([]);
});

test('a request with a foreign Host or Origin never reaches the API', async () => {
  const { proxy, seen } = await withRules();
  await expectRefusal(proxy, 403, '/v1/ping', { headers: { host: `evil.example:${proxy.port}` } });
  await expectRefusal(proxy, 403, '/v1/ping', { headers: { origin: 'https://evil.example', ...UPGRADE } });
  expect(seen).toEqual([]);
});

test('a method that is not allowed never reaches the API', async () => {
  const { proxy, seen, api } = await withRules();
  await expectRefusal(proxy, 403, '/v1/ping', { method: 'TRACE' });
  await expectRefusal(proxy, 403, '/v1/issues/1', { method: 'DELETE' });
  const [{ statusCode }] = await once(proxy.open(`127.0.0.1:${api.port}`, { method: 'CONNECT' }).end(), 'connect');
  expect(statusCode).toBe(403);
  expect(seen).toEqual([]);
});

test('a path that is not allowed never reaches the API', async () => {
  const { proxy, seen, api } = await withRules();
  for (const path of [
    '/admin',
    '/v1/ping/x',
    '/v1/issues/../users',
    '/v1/issues/%2E%2e/users',
    '//other/v1/ping',
    `${api.origin}/v1/ping`,
  ]) {
    await expectRefusal(proxy, 403, path);
  }
  expect(seen).toEqual([]);
});

test('a request that a rule allows reaches the API', async () => {
  const { proxy } = await withRules();
  expect((await proxy.call('/v1/ping', { method: 'PUT', body: 'hello' })).text).toBe('hello');
});

/** Starts a request to an API that echoes its body, and leaves both directions open. */
async function streaming() {
  let closed = false;
  const handler = (incoming, response) => {
    response.on('close', () => {
      closed = true;
    });
    response.flushHeaders();
    incoming.pipe(response);
  };
  const { proxy } = await proxied({ handler });
  const request = proxy.open('/v1/events', { method: 'POST' }).on('error', () => {});
  request.write('first');
  const [response] = await once(request, 'response');
  return { request, response, isClosed: () => closed };
}

test('bodies stream in both directions at once', async () => {
  const { request, response } = await streaming();
  expect(String(await once(response, 'data'))).toBe('first');
  request.write('second');
  expect(String(await once(response, 'data'))).toBe('second');
});

test('a client that disconnects ends the request to the API', async () => {
  const { request, isClosed } = await streaming();
  request.destroy();
  await expect.poll(isClosed).toBe(true);
});

test('a WebSocket passes through, even after a 401', async () => {
  const { proxy, api, box, rejected } = await proxied();
  rejected.add(box.record().token.value);
  const verifyClient = ({ req }) => !rejected.has(req.headers.authorization.slice('Bearer '.length));
  const server = new WebSocketServer({ server: api.server, verifyClient });
  onTestFinished(() => server.close());
  server.on('connection', (socket) => socket.on('message', (data) => socket.send(data)).send('hello'));
  const socket = new WebSocket(`${proxy.url.replace('http', 'ws')}/live`, {
    headers: { authorization: `Bearer ${proxy.key}` },
  });
  expect(String((await once(socket, 'message'))[0])).toBe('hello');
  socket.send(Buffer.alloc(3 * MIB));
  expect((await once(socket, 'message'))[0]).toHaveLength(3 * MIB);
  socket.terminate();
  await expect.poll(() => server.clients.size).toBe(0);
});

test('an upgrade to HTTP/2 is declined', async () => {
  const { proxy, seen } = await proxied();
  const offer = await proxy.call('/v1/x', {
    method: 'POST',
    body: 'kept',
    headers: { connection: 'Upgrade', upgrade: 'h2c' },
  });
  expect(offer.text).toBe('kept');
  expect(seen.at(-1).headers.upgrade).toBeUndefined();
});

test('after a 401, one new token serves every waiting request, whatever its method', async () => {
  const { proxy, box, sim, rejected } = await proxied();
  rejected.add(box.record().token.value);
  const bodies = Array.from({ length: 20 }, (_, index) => `${index}`.repeat(index === 1 ? MIB : 1000));
  const answers = await Promise.all(
    bodies.map((body, index) => proxy.call('/v1/x', { method: ['POST', 'PATCH'][index % 2], body })),
  );
  // Not toEqual on the bodies, which would print a diff of 1 MiB.
  expect(answers.filter((answer, index) => answer.text !== bodies[index]).length, 'wrong bodies').toBe(0);
  expect(sim.sent('refresh')).toHaveLength(1);
});

test('a body over 1 MiB is not sent again after a 401', async () => {
  const { proxy, box, rejected } = await proxied();
  rejected.add(box.record().token.value);
  expect((await proxy.call('/v1/x', { method: 'POST', body: 'x'.repeat(MIB + 1) })).status).toBe(401);
  expect((await proxy.call('/v1/x')).status).toBe(200);
});

test('an API that rejects every token causes only one refresh', async () => {
  const { proxy, sim, rejected } = await proxied();
  rejected.add('*');
  for (let index = 0; index < 20; index++) {
    expect(await proxy.call('/v1/x')).toMatchObject({ status: 401, text: 'no' });
  }
  expect(sim.sent('refresh')).toHaveLength(1);
});

test("the API's 401 loses its resource_metadata", async () => {
  const { proxy, rejected } = await proxied();
  rejected.add('*');
  expect((await proxy.call('/v1/x')).headers['www-authenticate']).toBe('Bearer error="invalid_token", scope="a"');
});

const statusOf = async (proxy) => (await proxy.call('/v1/x')).status;

test('the proxy refreshes the token before it expires', async () => {
  const { box, sim } = await proxied();
  box.advance(9.5 * MINUTE);
  await expect.poll(() => sim.sent('refresh').length).toBe(1);
});

test('the proxy recovers from an outage after the machine slept', async () => {
  const { proxy, box, sim } = await proxied();
  sim.always('refresh', { status: 500 });
  box.advance(8 * 60 * MINUTE);
  await expect.poll(async () => (await proxy.call('/v1/x')).text).toMatch(/is failing.*Try again later/);
  expect(await statusOf(proxy)).toBe(503);
  sim.always('refresh', undefined);
  await expect.poll(() => statusOf(proxy)).toBe(200);
});

test('after a logout, the proxy responds with 503 until the next login', async () => {
  const { proxy, box } = await proxied();
  await box.ok('logout --no-revoke');
  await expect.poll(() => statusOf(proxy)).toBe(503);
  await box.ok('login');
  await expect.poll(() => statusOf(proxy)).toBe(200);
});

test("the proxy switches to a new login's token", async () => {
  const { proxy, box, seen } = await proxied();
  await box.ok('login');
  await expect.poll(async () => (await statusOf(proxy)) && seen.at(-1).token).toBe(box.record().token.value);
});

test('the proxy does not use a login while it is for another API', async () => {
  const { proxy, box, api } = await proxied();
  await box.ok('login --api-url https://other.example');
  await expect.poll(async () => (await proxy.call('/v1/x')).text).toMatch(/The API of profile .* has changed/);
  await box.ok(`login --api-url ${api.origin}/v1`);
  await expect.poll(() => statusOf(proxy)).toBe(200);
});

test('an API that is down gives 502', async () => {
  const { proxy, api } = await proxied();
  api.close();
  await expect.poll(() => statusOf(proxy)).toBe(502);
});

async function apiBehindHttpProxy() {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  const tls = certificate(box, ['DNS:api.example']);
  const { port } = await serve(
    ({ headers }, response) => response.end(`${headers.host} ${headers.authorization}`),
    tls,
  );
  return { box, tls, options: { env: { HTTPS_PROXY: await tunnelTo(port) } } };
}

test('an API with an untrusted certificate gives 502, which names --ca-file', async () => {
  const { box, options } = await apiBehindHttpProxy();
  const untrusting = await runProxy(box, ['--api-url', 'https://api.example'], options);
  expect(await untrusting.call('/')).toMatchObject({ status: 502, text: expect.stringContaining('--ca-file') });
});

test('the API is reached through an HTTP proxy, with the root certificate from --ca-file', async () => {
  const { box, tls, options } = await apiBehindHttpProxy();
  const proxy = await runProxy(box, ['--api-url', 'https://api.example', '--ca-file', tls.path], options);
  expect(proxy.url).toBe(`http://127.0.0.1:${proxy.port}`);
  expect((await proxy.call('/')).text).toBe('api.example Bearer abc');
});

const SOCKET_FLAGS = ['--socket', 'api.sock', '--key-file', 'key'];

async function onSocket(context) {
  needsPosix(context);
  const { box, proxy } = await proxied({}, ...SOCKET_FLAGS);
  return { box, proxy, keyFile: join(box.home, 'key') };
}

async function restartAfterKill(box, { running }) {
  running.child.kill('SIGKILL');
  await running;
  return runProxy(box, SOCKET_FLAGS);
}

test('the socket and the key file are private', async (context) => {
  const { proxy, keyFile } = await onSocket(context);
  expect(statSync(proxy.socket).mode & 0o777).toBe(0o600);
  expect(statSync(keyFile).mode & 0o777).toBe(0o600);
});

test('a socket that is in use is refused', async (context) => {
  const { box } = await onSocket(context);
  await box.fails(['proxy', ...SOCKET_FLAGS], 2, /in use/);
});

test('the socket of a killed proxy is replaced', async (context) => {
  const { box, proxy } = await onSocket(context);
  const { socket, call } = await restartAfterKill(box, proxy);
  const overSocket = { createConnection: () => connect(socket), agent: undefined, headers: { host: 'localhost' } };
  expect((await call('/v1/x', overSocket)).status).toBe(200);
  expect(statSync(socket).mode & 0o777).toBe(0o600);
});

test('--key-file keeps the key across restarts', async (context) => {
  const { box, proxy, keyFile } = await onSocket(context);
  const { key } = await restartAfterKill(box, proxy);
  expect(key).toEqual(proxy.key);
  expect(readFileSync(keyFile, 'utf8').trim()).toEqual(proxy.key);
});

test('the socket is removed at exit', async (context) => {
  const { running, socket } = (await onSocket(context)).proxy;
  running.child.kill('SIGTERM');
  expect((await running).code).toBe(143);
  expect(existsSync(socket)).toBe(false);
});

test.for([
  ['an ordinary file', 'plain', /not a socket/],
  ['in a folder that does not exist', 'absent/api.sock', /its folder does not exist/],
])('a --socket that is %s is a usage error', async ([, path, message], context) => {
  needsPosix(context);
  const { box } = await loginWithApi();
  box.file('plain', 'text');
  await box.fails(`proxy --socket ${path}`, 2, message);
});

test('without a login, the proxy exits 4 before it listens', async () => {
  await sandbox().fails('proxy --api-url https://api.example', 4, /not logged in/);
});

test.for([
  ['proxy', /no API to serve/],
  ['proxy --api-url http://api.example', /HTTPS/],
  ['proxy --api-url https://api.example --allow /v1', /not a rule/],
  ['exec --allow x -- true', /need --proxy/],
  ['exec --proxy --keep-fresh -- true', /cannot be used with/],
])('`devlogin %s` is a usage error', async ([command, message]) => {
  await sandbox({ AGENT_TOKEN: 'abc' }).fails(command, 2, message);
});

test('a truncated response reaches the client as an error', async () => {
  const { proxy } = await proxied({
    handler: (_incoming, response) => response.write('half', () => response.destroy()),
  });
  await expect(proxy.call('/v1/x')).rejects.toThrow(/aborted/);
});

test.for([
  { header: 'authorization', value: (key) => `token ${key}` },
  { header: 'authorization', value: (key) => `Basic ${btoa(`anyone:${key}`)}` },
  { header: 'x-api-key', value: String },
  { header: 'api-key', value: String },
  { header: 'private-token', value: String },
])('the key is accepted in $header, and the API gets only the bearer token', async ({ header, value }) => {
  const { proxy, seen } = await proxied();
  expect((await proxy.call('/v1/x', { headers: { authorization: '', [header]: value(proxy.key) } })).status).toBe(200);
  expect(Object.keys(seen[0].headers).sort()).toEqual(['authorization', 'connection', 'host']);
});

test("an X-Api-Key that is not the proxy's key reaches the API", async () => {
  const { proxy, seen } = await proxied();
  await proxy.call('/v1/x', { headers: { 'x-api-key': 'for the gateway' } });
  expect(seen[0].headers['x-api-key']).toBe('for the gateway');
});

test.for(['cross-site', 'same-site'])('a request that a browser marks as %s is refused', async (site) => {
  await expectRefusal((await proxied()).proxy, 403, '/v1/x', { headers: { 'sec-fetch-site': site } });
});

test("a path outside the API's gets a hint that names --api-url", async () => {
  const { proxy, api } = await proxied();
  expect(JSON.parse((await proxy.call('/messages')).text).hint).toContain(`--api-url ${api.origin}`);
});

test('a rule that can never match gets a warning', async () => {
  const { box } = await loginWithApi();
  const rules = ['GET /issues/*', 'GTE /v1/x', 'TRACE /v1', 'GET /v10', 'GET /v*', '* /v1', 'GET /v1/x'];
  const { stderr } = await box.ok([
    'exec',
    '--proxy',
    ...rules.flatMap((rule) => ['--allow', rule]),
    '--',
    'node',
    '-e',
    '0',
  ]);
  expect([...stderr.matchAll(/"(.*)" can never match/g)].map((match) => match[1])).toEqual(rules.slice(0, 4));
});

test('the hint for a doubled slash names the slash at the end of the API URL', async () => {
  const { box, api } = await loginWithApi();
  const proxy = await runProxy(box, ['--api-url', `${api.origin}/v1/`]);
  expect(await proxy.call('/v1//x')).toMatchObject({ status: 403, text: expect.stringContaining('ends with a slash') });
});
