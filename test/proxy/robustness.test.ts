// Nothing that a caller or the API sends may end the proxy, or leave a connection open.
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { connect } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runProxy } from '../support/proxy';
import { exchange, headOf, rawServer } from '../support/raw-http';
import { needsLinux, sandbox } from '../support/sandbox';

const UPGRADE = 'Connection: Upgrade\r\nUpgrade: websocket\r\n';
const H2C = 'Connection: Upgrade\r\nUpgrade: h2c\r\n';
/** What the API sends for each path. It never responds to /silent. */
const ANSWERS = {
  ok: 'HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok',
  large: `HTTP/1.1 200 OK\r\nContent-Length: 900000\r\n\r\n${'x'.repeat(900_000)}`,
  endless: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\na\r\n',
  switch: `HTTP/1.1 101 Switching\r\n${UPGRADE}\r\nframes`,
  bare101: 'HTTP/1.1 101 Switching\r\n\r\n',
  denied: 'HTTP/1.1 401 No\r\nContent-Length: 9\r\n\r\nhalf',
  reason: 'HTTP/1.1 200 \x01\x7f\r\nContent-Length: 0\r\n\r\n',
  status: 'HTTP/1.1 099 Low\r\nContent-Length: 0\r\n\r\n',
  trailer: 'HTTP/1.1 200 OK\r\nTrailer: A\r\nContent-Length: 0\r\n\r\n',
  chunk: 'HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\nzz\r\n',
  twice: 'HTTP/1.1 204 OK\r\n\r\nHTTP/1.1 204 OK\r\n\r\n',
  garbage: '\0\xff\r\n\r\n',
  silent: '',
};

async function hostileApi() {
  const api = await rawServer(({ start }, socket) => {
    const [, name, ending] = start.split(' ')[1].split('/');
    socket.write(ANSWERS[name] ?? ANSWERS.ok, 'latin1');
    if (ending === 'end') socket.end();
    if (ending === 'reset') socket.resetAndDestroy();
  });
  const proxy = await runProxy(sandbox({ AGENT_TOKEN: 'abc', FAKE_LIMITS: 'sooner' }), ['--api-url', api.origin]);
  const head = (line, more = '', key = proxy.key) =>
    `${line} HTTP/1.1\r\nHost: 127.0.0.1:${proxy.port}\r\nAuthorization: Bearer ${key}\r\n${more}\r\n`;
  return { api, proxy, head };
}

const statuses = (responses) => responses.map(({ start }) => Number(start.split(' ')[1]));

test('a WebSocket handshake behind a pipelined request gets its own response', async () => {
  const { proxy, head } = await hostileApi();
  const pipelined = head('GET /ok', '', 'wrong') + head('GET /switch', UPGRADE, 'wrong');
  expect(statuses(await exchange(proxy.port, pipelined, 2))).toEqual([401, 401]);
});

test('pipelined requests are answered in order, whatever upgrades they offer', async () => {
  const { proxy, head } = await hostileApi();
  const pipelined = head('GET /large') + head('GET /garbage') + head('GET /large', H2C) + head('GET /switch', UPGRADE);
  expect(statuses(await exchange(proxy.port, pipelined, 4))).toEqual([200, 502, 200, 101]);
});

test.for(['', 'early frames'])(
  'a caller that sends %j and hangs up before its WebSocket opens ends the request',
  async (early) => {
    const { api, proxy, head } = await hostileApi();
    const socket = connect(proxy.port, '127.0.0.1');
    socket.write(head('GET /silent', UPGRADE) + early);
    await expect.poll(() => api.sockets.size).toBe(1);
    socket.destroy();
    await expect.poll(() => api.sockets.size).toBe(0);
  },
);

test('an upload goes on after the API has responded with success', async () => {
  let body = '';
  const api = await rawServer((_request, socket) => socket.on('data', (more) => (body += more)).write(ANSWERS.ok), {
    early: true,
  });
  const proxy = await runProxy(sandbox({ AGENT_TOKEN: 'abc' }), ['--api-url', api.origin]);
  const headers = [
    ['Host', `127.0.0.1:${proxy.port}`],
    ['X-Api-Key', proxy.key],
    ['Content-Length', 4],
  ];
  const socket = connect(proxy.port, '127.0.0.1').on('error', () => {});
  socket.write(headOf('PUT / HTTP/1.1', headers));
  await once(socket, 'data');
  socket.write('late');
  await expect.poll(() => body).toBe('late');
});

test('random bytes, pipelining and hang-ups neither end the proxy nor leak a descriptor', async (context) => {
  needsLinux(context);
  const { proxy, head } = await hostileApi();
  const descriptors = () => readdirSync(`/proc/${proxy.running.child.pid}/fd`).length;
  // Node opens a spare descriptor with its first connection.
  await proxy.call('/ok/end');
  const before = descriptors();
  const request = fc
    .record({
      method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST', 'CONNECT'),
      path: fc.constantFrom(...Object.keys(ANSWERS)),
      ending: fc.constantFrom('stay', 'end', 'reset'),
      offer: fc.constantFrom(
        '',
        '',
        UPGRADE,
        H2C,
        'Expect: 100-continue\r\n',
        'Expect: x\r\n',
        'Connection: close\r\n',
      ),
      body: fc.constantFrom(
        '\r\n',
        '\r\n',
        'Content-Length: 3\r\n\r\nabc',
        'Content-Length: 99\r\n\r\nabc',
        'Transfer-Encoding: chunked\r\n\r\n1\r\na\r\n0\r\n\r\n',
      ),
      key: fc.constantFrom(proxy.key, proxy.key, proxy.key, 'wrong'),
    })
    .map(
      ({ method, path, ending, offer, body, key }) =>
        head(`${method} /${path}/${ending}`, offer, key).slice(0, -2) + body,
    );
  const noise = fc.uint8Array({ maxLength: 20 }).map((data) => Buffer.from(data).toString('latin1'));
  const callers = fc.record({
    pieces: fc.array(fc.oneof({ arbitrary: request, weight: 8 }, noise), { minLength: 1, maxLength: 4 }),
    dropped: fc.constantFrom(0, 0, 0, 3, 30),
    waits: fc.boolean(),
    hangUp: fc.constantFrom('destroy', 'resetAndDestroy'),
  });
  async function call({ pieces, dropped, waits, hangUp }) {
    const socket = connect(proxy.port, '127.0.0.1').on('error', () => {});
    const all = pieces.join('');
    await new Promise((resolve) => socket.resume().write(all.slice(0, all.length - dropped), 'latin1', resolve));
    // A round trip on another connection gives the proxy time to act on this one.
    if (waits) expect((await proxy.call('/absent/end')).status).toBeGreaterThan(0);
    if (!socket.destroyed) socket[hangUp]();
  }
  const all = fc.sample(callers, { seed: 7230, numRuns: 1000 });
  while (all.length > 0) await Promise.all(all.splice(0, 10).map(call));
  await expect.poll(descriptors).toBeLessThanOrEqual(before);
  expect((await proxy.call('/ok')).text).toBe('ok');
  expect(proxy.running.output.stderr).toBe('');
});
