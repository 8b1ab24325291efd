// Apart from the changes in docs/proxy.md, a message must be the same through the proxy as directly.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { runProxy } from '../support/proxy';
import { exchange, headOf, rawServer } from '../support/raw-http';
import { sandbox } from '../support/sandbox';
import { loggedIn } from '../support/simulation';

const MIB = 1024 * 1024;
const proxyTo = (api) => runProxy(sandbox({ AGENT_TOKEN: 'abc' }), ['--api-url', api.origin]);
const bytes = (text) => Buffer.from(text).toString('latin1');

const text = fc.string({
  unit: fc.constantFrom('a', 'Z', ' ', '\t', ',', ';', '"', '=', '%', '\xe9', '\xff', bytes('名')),
});
const NAMES = [
  'X-A',
  'x-a',
  'X_b',
  'Accept',
  'Content-Type',
  'Content-Disposition',
  'Cookie',
  'ETag',
  'Date',
  'Link',
  'Location',
  'Content-Encoding',
  '__proto__',
  "!#$'*+.^`|~",
];
const fields = fc.array(fc.tuple(fc.constantFrom(...NAMES), text), { maxLength: 6 });
const message = {
  before: fields,
  after: fields,
  chunks: fc.array(fc.oneof(text, fc.constant('\0\r\n'.repeat(30_000))).filter(Boolean), { maxLength: 3 }),
};
const requests = fc
  .record({
    ...message,
    method: fc.constantFrom('GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS', 'PROPFIND'),
    target: fc.constantFrom('/', '/a/b/', '/caf%C3%A9', '/@scope%2fname', '/a:b,c=d', '/x?', '/x?a=%2F..&b={"c"}|^'),
    version: fc.constantFrom('1.1', '1.1', '1.0'),
    framing: fc.constantFrom('none', 'length', 'chunked'),
    offer: fc.constantFrom(
      [],
      [['Connection', 'close']],
      [['Expect', '100-continue']],
      [
        ['Connection', 'Upgrade'],
        ['Upgrade', 'h2c'],
      ],
    ),
  })
  .filter(({ version, framing }) => version === '1.1' || framing !== 'chunked');
const responses = fc.record({
  ...message,
  interim: fc.constantFrom('', '', 'HTTP/1.1 100 Continue\r\n\r\n', 'HTTP/1.1 103 Early Hints\r\nLink: </a>\r\n\r\n'),
  status: fc.constantFrom(200, 201, 204, 206, 299, 302, 304, 401, 404, 413, 500, 599),
  reason: fc.constantFrom('OK', '', 'Two words', bytes('Très bien')),
  framing: fc.constantFrom('length', 'chunked', 'close'),
  trailers: fc.constantFrom([], [['Digest', 'sha-256=abc']]),
});

function serialize(start, { before, after, chunks, framing, trailers = [] }, extra, hasBody = true) {
  const framingHeader = {
    length: [['Content-Length', chunks.join('').length]],
    chunked: [['Transfer-Encoding', 'chunked']],
    close: [['Connection', 'close']],
  }[framing];
  const head = headOf(start, [...before, ...(framingHeader ?? []), ...after, ...extra]);
  if (framing === 'none' || !hasBody) return head;
  if (framing !== 'chunked') return head + chunks.join('');
  const pieces = chunks.map((chunk) => `${chunk.length.toString(16)};ext=1\r\n${chunk}\r\n`);
  return head + pieces.join('') + headOf('0', trailers);
}

/** What must not change. Each hop has its own framing, and the order matters only among the other headers. */
function essence({ start, headers, body, trailers }, ignoresEmptyLength) {
  const named = (pattern) => headers.filter(([name]) => pattern.test(name));
  const ownToHop = named(
    /^(connection|keep-alive|transfer-encoding|upgrade|expect|host|authorization|content-length)$/i,
  );
  return {
    start: start.replace(/HTTP\/1\.\d/, ''),
    headers: headers.filter((header) => !ownToHop.includes(header)),
    length: named(/^content-length$/i).filter(([, value]) => !ignoresEmptyLength || value !== '0'),
    body,
    trailers,
  };
}

test('legal requests and responses pass through unchanged', async () => {
  let planned;
  let received;
  const api = await rawServer((request, socket) => {
    received = request;
    const { interim, status, reason, framing } = planned;
    const hasBody = !request.start.startsWith('HEAD') && status !== 204 && status !== 304;
    socket.write(interim + serialize(`HTTP/1.1 ${status} ${reason}`, planned, [], hasBody), 'latin1');
    if (framing === 'close') socket.end();
  });
  const proxy = await proxyTo(api);
  async function send(port, request) {
    const extra = [['Host', `127.0.0.1:${port}`], ['Authorization', `Bearer ${proxy.key}`], ...request.offer];
    const [response] = await exchange(
      port,
      serialize(`${request.method} ${request.target} HTTP/${request.version}`, request, extra),
    );
    return { request: essence(received, true), response: essence(response, false) };
  }
  await fc.assert(
    fc.asyncProperty(requests, responses, async (request, response) => {
      // HTTP/1.0 has no trailers.
      planned = request.version === '1.0' ? { ...response, trailers: [] } : response;
      expect(await send(proxy.port, request)).toEqual(await send(api.port, request));
    }),
    { seed: 9112, numRuns: 400, endOnFailure: true },
  );
});

test('a UTF-8 file name after Content-Length keeps its bytes', async () => {
  const disposition = ['Content-Disposition', bytes('attachment; filename="résumé 名.pdf"')];
  const api = await rawServer((_request, socket) =>
    socket.write(`${headOf('HTTP/1.1 200 OK', [['Content-Length', 2], disposition])}ok`, 'latin1'),
  );
  expect((await (await proxyTo(api)).call('/')).headers['content-disposition']).toBe(disposition[1]);
});

/** Like Python's http.server, it responds to the headers and closes the connection without reading the body. */
const refusingUploads = (statusFor) =>
  rawServer(
    (request, socket) => {
      socket
        .pause()
        .write(`HTTP/1.1 ${statusFor(request)} Early\r\nContent-Length: 2\r\n\r\nno`, () => socket.destroy());
    },
    { early: true },
  );

test.for(['keep-alive', 'close'])(
  'a 413 that ends an upload early always reaches a caller with Connection: %s',
  async (connection) => {
    const proxy = await proxyTo(await refusingUploads(() => 413));
    const upload = { method: 'PUT', body: Buffer.alloc(8 * MIB), headers: { connection } };
    for (let round = 0; round < 30; round++)
      expect(await proxy.call('/x', upload)).toMatchObject({ status: 413, text: 'no' });
  },
);

test('a 401 that ends an upload early causes a refresh and a second attempt', async () => {
  const { box, sim } = await loggedIn();
  const rejected = box.record().token.value;
  const api = await refusingUploads(({ headers }) => (headers.flat().includes(`Bearer ${rejected}`) ? 401 : 200));
  const proxy = await runProxy(box, ['--api-url', api.origin]);
  expect((await proxy.call('/x', { method: 'PUT', body: Buffer.alloc(MIB) })).status).toBe(200);
  expect(sim.sent('refresh')).toHaveLength(1);
});

const API_URLS = [
  { name: 'content-location', value: 'ORIGIN/a?b=%2F' },
  {
    name: 'link',
    value: '<ORIGIN/a?page=2>; rel="next"; anchor="ORIGIN/", <https://other.example/>; rel="x", <ORIGIN/z>',
  },
  { name: 'link-template', value: '"ORIGIN/{id}"; rel="item", "ORIGIN/b"' },
  { name: 'refresh', value: '5; URL=ORIGIN/next' },
  { name: 'location', value: 'ORIGIN/caf\xc3\xa9' },
];

test.for(API_URLS)('$name points at the proxy', async ({ name, value }) => {
  const api = await rawServer((_request, socket) =>
    socket.write(headOf('HTTP/1.1 204 OK', [[name, value.replaceAll('ORIGIN', api.origin)]]), 'latin1'),
  );
  const proxy = await proxyTo(api);
  expect((await proxy.call('/')).headers[name]).toBe(value.replaceAll('ORIGIN', proxy.url));
});

test("the API's URL in the query or the title of a link is left alone", async () => {
  const link = () => `<https://sso.example/?next=${api.origin}/>; title="<${api.origin}/>", <${api.origin}0/>`;
  const api = await rawServer((_request, socket) => socket.write(headOf('HTTP/1.1 204 OK', [['link', link()]])));
  expect((await (await proxyTo(api)).call('/')).headers.link).toBe(link());
});
