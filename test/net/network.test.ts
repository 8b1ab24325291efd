// A real TLS server, and the real tinyproxy.
import { spawn } from 'node:child_process';
import { X509Certificate } from 'node:crypto';
import { expect, onTestFinished, test } from 'vitest';
import { findCommand } from '../../scripts/lib/machine.mjs';
import { needs, needsRoot } from '../support/sandbox';
import { certificate, freePort, serve } from '../support/servers';
import { overTls, simulate } from '../support/simulation';

async function tinyproxy(context, box) {
  needs(context, 'tinyproxy');
  const port = await freePort();
  const config = box.file(
    'tinyproxy.conf',
    `Port ${port}\nListen 127.0.0.1\nBasicAuth user pass.word\nLogLevel Info\n`,
  );
  const proxy = spawn(findCommand('tinyproxy'), ['-d', '-c', config]);
  onTestFinished(() => void proxy.kill('SIGKILL'));
  let log = '';
  proxy.stdout.on('data', (text) => {
    log += text;
  });
  await expect.poll(() => log).toMatch(/Accepting connections/);
  return { host: `127.0.0.1:${port}`, log: () => log };
}

test('an unknown authority is named, and no switch turns the check off', async () => {
  const { box, sim } = await overTls();
  await box.fails(sim.login, 5, /not from a trusted authority.*\n.*--ca-file/, {
    env: { NODE_TLS_REJECT_UNAUTHORIZED: '0' },
  });
  expect(sim.requests).toEqual([]);
});

test.for(['PEM', 'DER'])('--ca-file takes %s, and is remembered', async (form) => {
  const { box, sim, root } = await overTls();
  box.file('root.cer', form === 'PEM' ? root.cert : new X509Certificate(root.cert).raw);
  await box.ok([...sim.login, '--ca-file', 'root.cer']);
  expect((await box.shell('cd / && devlogin refresh')).code).toBe(0);
});

test('--ca-file adds to NODE_EXTRA_CA_CERTS and does not replace it', async () => {
  const { box, sim, root } = await overTls();
  await box.ok([...sim.login, '--ca-file', certificate(box).path], { env: { NODE_EXTRA_CA_CERTS: root.path } });
});

test('a --ca-file without a certificate is a usage error', async () => {
  const { box, sim } = await overTls();
  await box.fails([...sim.login, '--ca-file', box.file('empty.pem', 'nothing')], 2, /no readable certificate/);
});

test.for([
  ['an unknown host name', () => 'https://id.invalid', /id.invalid: DNS does not know that name/],
  ['a refused connection', async () => `https://localhost:${await freePort()}`, /connection was refused/],
  ['a certificate for another host', (sim) => sim.issuer, /certificate is for another host name/],
  ['a server without TLS', async () => `127.0.0.1:${(await serve(() => {})).port}`, /handshake failed.*\n.*http:\/\//],
])('%s is exit 5, with its cause', async ([, issuerFor, message]) => {
  const { box, sim, root } = await overTls(['DNS:other.example']);
  await box.fails(
    ['login', '--client-id', 'cli', '--ca-file', root.path, '--issuer', await issuerFor(sim)],
    5,
    message,
  );
});

test.for(['HTTPS_PROXY', 'https_proxy', 'HTTP_PROXY', 'http_proxy'])(
  '%s is used, with its credentials',
  async (name, context) => {
    const { box, sim, root } = await overTls();
    const proxy = await tinyproxy(context, box);
    const { stderr } = await box.ok([...sim.login, '--ca-file', root.path, '--verbose'], {
      env: { [name]: `user:pass%2Eword@${proxy.host}` },
    });
    await expect.poll(() => proxy.log().match(/CONNECT 127.0.0.1/g)?.length).toBe(sim.requests.length);
    expect(stderr).not.toContain('word');
  },
);

test('through a proxy, a certificate for localhost does not pass for an IP address', async (context) => {
  const { box, sim, root } = await overTls(['DNS:localhost']);
  const env = { HTTPS_PROXY: `user:pass.word@${(await tinyproxy(context, box)).host}` };
  await box.fails([...sim.login, '--ca-file', root.path], 5, /for another host name/, { env });
});

async function silentProxy() {
  const { server, port } = await serve(() => {});
  server.on('connect', (_request, socket) => socket.on('error', () => {}));
  return `127.0.0.1:${port}`;
}

test.for([
  [
    'refuses the credentials',
    async (context, box) => (await tinyproxy(context, box)).host,
    5,
    /proxy .* refused to connect.*\(HTTP 40[17]\).*\n.*credentials/,
  ],
  ['is not running', async () => `127.0.0.1:${await freePort()}`, 5, /Can't reach the proxy .*refused/],
  ['never responds', silentProxy, 5, /through the proxy .*no connection was made/],
  ['has an invalid URL', () => 'bad host', 2, /HTTPS_PROXY is not the URL/],
])('an HTTP proxy that %s is named in the error, without its password', async ([, hostFor, code, message], context) => {
  const { box, sim } = await overTls();
  const { stderr } = await box.fails(sim.login, code, message, {
    env: { HTTPS_PROXY: `http://user:hunter2@${await hostFor(context, box)}`, FAKE_LIMITS: '1' },
  });
  expect(stderr).not.toContain('hunter2');
});

test('plain HTTP on loopback never goes through a proxy', async () => {
  const dead = `http://127.0.0.1:${await freePort()}`;
  const { box, sim } = await simulate({}, { HTTP_PROXY: dead, HTTPS_PROXY: dead });
  await box.ok(sim.login);
});

test("SSL_CERT_FILE is trusted, and the system's roots are loaded only once the others have failed", async () => {
  const { box, sim, root } = await overTls();
  const spy = box.file(
    'roots.cjs',
    `require('node:tls').getCACertificates = (kind) =>
    kind === 'system' ? (console.error('system roots'), [${JSON.stringify(String(root.cert))}]) : [];`,
  );
  box.env.NODE_OPTIONS += ` --require ${JSON.stringify(spy)}`;
  expect((await box.ok(sim.login, { env: { SSL_CERT_FILE: root.path } })).stderr).not.toContain('system roots');
  expect((await box.ok('refresh')).stderr.match(/system roots/g)).toHaveLength(1);
  expect(sim.sent('refresh')).toHaveLength(1);
});

test('a host that is slow to answer is reached, although its other address fails at once or never answers', async () => {
  const { box, sim } = await simulate({
    document: (self) => ({ issuer: `http://localhost:${self.port}` }),
    idToken: false,
  });
  // localhost gets three addresses: one that takes 400 ms, one that refuses and one that stays silent.
  const distant = box.file(
    'distant.cjs',
    `const [dns, net] = [require('node:dns'), require('node:net')];
    dns.lookup = (_host, _options, done) => done(null, ['127.0.0.1', '127.0.0.2', '127.0.0.3'].map((address) => ({ address, family: 4 })));
    const connect = net.connect;
    net.connect = (options) => {
      if (!options.host || options.host === '127.0.0.2') return connect(options);
      const socket = new net.Socket();
      if (options.host === '127.0.0.1') setTimeout(() => socket.connect(options), 400);
      return socket;
    };`,
  );
  box.env.NODE_OPTIONS += ` --require ${JSON.stringify(distant)}`;
  await box.ok(`login --client-id cli --issuer http://localhost:${sim.port}`);
});

test.for([
  { status: 407, offered: 'Negotiate, NTLM', hint: /only Negotiate or NTLM.*local relay/ },
  {
    status: 407,
    offered: 'NTLM, Basic realm="a, b"',
    hint: /did not accept the credentials. Correct them in https_proxy/,
  },
  { status: 403, offered: '', hint: /allow that host/ },
  { status: 502, offered: '', hint: /could not reach that host/ },
])('the hint for a proxy that answers $status with $offered uses that evidence', async ({ status, offered, hint }) => {
  const { box, sim } = await overTls();
  const { server, port } = await serve(() => {});
  server.on('connect', (_request, socket) =>
    socket.end(`HTTP/1.1 ${status} No\r\nProxy-Authenticate: ${offered}\r\n\r\n`),
  );
  await box.fails(sim.login, 5, hint, { env: { https_proxy: `http://user:word@127.0.0.1:${port}` } });
});

test('https:// in the URL of a plain proxy is named as the cause', async () => {
  const { box, sim } = await overTls();
  const env = { HTTPS_PROXY: `https://127.0.0.1:${(await serve(() => {})).port}` };
  await box.fails(sim.login, 5, /TLS to the proxy.*\n.*HTTPS_PROXY with http:\/\//, { env });
});

test("a root certificate in the system's bundle is trusted", async (context) => {
  needsRoot(context);
  const { box, sim, root } = await overTls();
  const bundle = `mount -t tmpfs none /etc/ssl/certs && cp "${root.path}" /etc/ssl/certs/ca-certificates.crt`;
  await box.ok(['--mount', 'sh', '-c', `${bundle} && devlogin ${sim.login.join(' ')}`], { command: 'unshare' });
});

test('a certificate for another host is named by its host names and IP addresses', async () => {
  const { box, sim, root } = await overTls(['DNS:other.example', 'IP:192.0.2.1']);
  await box.fails([...sim.login, '--ca-file', root.path], 5, /: other\.example, 192\.0\.2\.1 /);
});
