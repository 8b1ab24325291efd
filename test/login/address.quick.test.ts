// What an API may say of itself, against simulations.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readChallenges } from '../../src/oauth/challenge';
import { simulate } from '../support/in-process';
import { certificate, serve, tunnelTo } from '../support/servers';
import { refuse } from '../support/simulation';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';

/** An API at /v1/mcp that challenges only a POST. With `host`, it stands at that public name. */
async function api({ metadata, at = `${WELL_KNOWN}/v1/mcp`, challenge = () => 'Bearer', document, host } = {}) {
  const { box, sim } = await simulate({
    document: (self) => ({
      registration_endpoint: self.urls.register,
      code_challenge_methods_supported: ['S256'],
      ...document,
    }),
  });
  const tls = host && certificate(box, [`DNS:${host}`]);
  const server = await serve(({ url, method }, response) => {
    if (url === at)
      response.end(
        JSON.stringify({ resource: `${origin}/v1/mcp`, authorization_servers: [sim.issuer], ...metadata?.(origin) }),
      );
    else if (method === 'POST') response.writeHead(401, { 'www-authenticate': challenge(origin) }).end();
    // A stream that never ends.
    else if (url === '/v1/mcp') response.flushHeaders();
    else response.writeHead(404).end();
  }, tls);
  const origin = host ? `https://${host}` : server.origin;
  if (host) Object.assign(box.env, { HTTPS_PROXY: await tunnelTo(server.port), SSL_CERT_FILE: tls.path });
  return { box, sim, origin, login: `login ${origin}/v1/mcp` };
}

test.for([
  [
    "the challenge's scope",
    {
      challenge: (origin) => `Basic realm="x", Bearer scope="a b", resource_metadata="${origin}/meta"`,
      at: '/meta',
      metadata: () => ({ scopes_supported: ['c'] }),
    },
    'a b',
  ],
  [
    "else the resource's, with offline_access",
    { metadata: () => ({ scopes_supported: ['c'] }), document: { scopes_supported: ['openid', 'offline_access'] } },
    'c offline_access',
  ],
  ['else none', {}, undefined],
])('the scope is %s', async ([, options, scope]) => {
  const { box, sim, login } = await api(options);
  await box.ok(login);
  expect(sim.sent('device')[0].fields.scope).toBe(scope);
});

test('the resource is sent as published', async () => {
  const { box, sim, origin, login } = await api({ at: WELL_KNOWN, metadata: (resource) => ({ resource }) });
  await box.ok(login);
  await box.ok('refresh');
  expect(['device', 'poll', 'refresh'].map((name) => sim.sent(name)[0].fields.resource)).toEqual([
    origin,
    origin,
    origin,
  ]);
});

test('the registered client is native and public, even when a client secret is set', async () => {
  const { box, sim, login } = await api();
  await box.ok(login, { env: { DEVLOGIN_CLIENT_SECRET: 'for another client' } });
  await box.ok('refresh');
  expect(sim.sent('register')[0].fields).toMatchObject({
    application_type: 'native',
    token_endpoint_auth_method: 'none',
  });
  expect(
    sim.requests.filter(({ headers, raw }) => headers.authorization?.startsWith('Basic') || raw.includes('another')),
  ).toEqual([]);
});

async function registeredWithSecret() {
  const { box, sim, login } = await api();
  sim.amend('register', { client_secret: 'issued-secret', token_endpoint_auth_method: 'client_secret_post' });
  const { stderr } = await box.ok(login);
  await box.ok('refresh');
  return { box, sim, login, stderr };
}

test("a registration's secret is used for client authentication", async () => {
  const { sim } = await registeredWithSecret();
  expect(sim.sent('refresh')[0].fields.client_secret).toBe('issued-secret');
});

test("a registration's secret stays out of the output and the config", async () => {
  const { box, stderr } = await registeredWithSecret();
  expect(stderr + JSON.stringify(box.config())).not.toContain('issued-secret');
});

test('a client with a secret is registered again after a logout', async () => {
  const { box, sim, login } = await registeredWithSecret();
  await box.ok('logout');
  await box.ok(login);
  expect(sim.sent('register')).toHaveLength(2);
});

test('where the device flow is refused, the browser is used', async () => {
  const { box, sim, login } = await api();
  sim.next('device', refuse('unauthorized_client'));
  expect((await box.json(`${login} --no-wait --json`)).event).toBe('url');
  expect(sim.sent('register').map(({ fields }) => fields.grant_types[0])).toEqual([
    expect.stringContaining('device_code'),
    'authorization_code',
  ]);
});

test.for([
  [
    'another host as the resource',
    { metadata: () => ({ resource: 'https://bank.example/v1/mcp' }) },
    1,
    /another resource.*\nhint: No flag/,
  ],
  ['half a segment as the resource', { metadata: (origin) => ({ resource: `${origin}/v1/m` }) }, 1, /another resource/],
  ['no issuer', { metadata: () => ({ authorization_servers: 7 }) }, 1, /names no authorization server.*\n.*--issuer/],
  [
    'a plain HTTP issuer',
    { metadata: () => ({ authorization_servers: ['http://id.example'] }) },
    1,
    /not an HTTPS address/,
  ],
  [
    'a file as its metadata',
    { challenge: () => 'Bearer resource_metadata="file:///etc/passwd"' },
    1,
    /not an HTTPS address/,
  ],
  ['an escape in a scope', { metadata: () => ({ scopes_supported: ['a\x1b[2J'] }) }, 1, /"a \[2J" is not a scope/],
  [
    'a mismatched issuer',
    { document: { issuer: 'https://other.example' } },
    1,
    /another issuer.*\nhint: No flag gets past/,
  ],
  ['no registration', { document: { registration_endpoint: undefined } }, 2, /register themselves.*\n.*--client-id/],
  [
    'only a browser flow without PKCE',
    { document: { device_authorization_endpoint: undefined, code_challenge_methods_supported: undefined } },
    1,
    /does not offer PKCE/,
  ],
  ['a loopback issuer, while it is public', { host: 'api.example' }, 1, /points at 127.0.0.1.*private network/],
  ...['10.0.0.1', '169.254.0.1', '[::ffff:127.0.0.1]', '[fd00::1]', '0x7f.1', 'a.localhost'].map((inside) => [
    `${inside} as its metadata, while it is public`,
    { host: 'api.example', challenge: () => `Bearer resource_metadata="https://${inside}/x"` },
    1,
    /private network/,
  ]),
])('an API with %s is a dead end, and nothing is registered', async ([, options, code, message]) => {
  const { box, sim, login } = await api(options);
  await box.fails(login, code, message);
  expect(sim.sent('register')).toEqual([]);
  expect(sim.sent('device')).toEqual([]);
});

test('a refused registration suggests --client-id, which works', async () => {
  const { box, sim, login } = await api();
  sim.always('register', refuse('access_denied', 'approved clients only', 403));
  await box.fails(login, 1, /refused the registration.*\n.*--client-id/);
  await box.ok(`${login} --client-id cli`);
});

test('an API without metadata suggests --issuer with --api-url, which works', async () => {
  const { box, sim } = await api();
  const silent = await serve((_request, response) => response.end('<html>'));
  await box.fails(`login ${silent.origin}/api`, 2, /publishes no metadata.*\n.*--issuer.*--api-url/);
  await box.ok(`login -p manual --issuer ${sim.issuer} --client-id cli --api-url ${silent.origin}/api`);
  expect(sim.sent('device').at(-1).fields.resource).toBeUndefined();
});

async function apiBesideOtherProfiles() {
  const { box, sim, origin, login } = await api({ at: WELL_KNOWN, metadata: (resource) => ({ resource }) });
  await box.ok([...sim.login, '-p', 'work', '--audience', 'bank']);
  await box.ok('login --with-token -p pasted', { input: 'abc' });
  await box.ok(login);
  return { box, sim, origin, login };
}

test("a login to an API never uses another profile's login", async () => {
  const { sim } = await apiBesideOtherProfiles();
  expect(sim.sent('device')).toHaveLength(2);
  expect(sim.sent('refresh')).toEqual([]);
});

test('a profile for another API or issuer is never replaced', async () => {
  const { box, sim, origin, login } = await apiBesideOtherProfiles();
  const before = box.config();
  for (const command of [`login ${origin}/v2`, `${login} -p work`, `${login} -p pasted`])
    await box.fails(command, 2, /was left as it is.*\n.*--profile/);
  expect(box.config()).toEqual(before);
  expect(sim.sent('device')).toHaveLength(2);
  expect(sim.sent('refresh')).toEqual([]);
});

test('any challenges read back as they were written, however they are spaced and quoted', () => {
  const word = fc.stringMatching(/^[a-z][a-z_-]{0,8}$/);
  const params = fc.uniqueArray(fc.tuple(word, fc.oneof(word, fc.string())), {
    selector: ([name]) => name,
    maxLength: 4,
  });
  const space = fc.constantFrom('', ' ', ' \t');
  fc.assert(
    fc.property(fc.array(fc.tuple(word, params), { maxLength: 4 }), space, fc.boolean(), (challenges, gap, quotes) => {
      const spelt = (value) => (!quotes && /^[a-z_-]+$/.test(value) ? value : `"${value.replace(/["\\]/g, '\\$&')}"`);
      const written = challenges.map(
        ([scheme, pairs]) =>
          `${scheme.toUpperCase()} ${pairs.map(([name, value]) => `${name}${gap}=${gap}${spelt(value)}`).join(`${gap},${gap}`)}`,
      );
      expect(readChallenges(written.join(`,${gap}`)).map(({ scheme, params: read }) => [scheme, [...read]])).toEqual(
        challenges,
      );
    }),
    { seed: 9110, numRuns: 500 },
  );
});

const noise = fc.string({
  unit: fc.constantFrom('"', '\\', ',', '=', ' ', 'a', 'scope', 'Bearer', 'é', '\n'),
  maxLength: 40,
});

test('any text gives challenges with well-formed schemes', () => {
  fc.assert(
    fc.property(noise, (text) => {
      for (const { scheme } of readChallenges(text)) expect(scheme).toMatch(/^[a-z]+$/);
    }),
    { seed: 9110, numRuns: 500 },
  );
});

test('nothing inside an unclosed quote becomes a parameter', () => {
  fc.assert(
    fc.property(noise, (text) => {
      const inside = readChallenges(`Basic realm="${text.replace(/["\\]/g, '\\$&')}`);
      expect(inside).toEqual([{ scheme: 'basic', params: new Map() }]);
    }),
    { seed: 9110, numRuns: 500 },
  );
});

test('a token68 does not hide the challenge after it', () => {
  expect(readChallenges('Negotiate YWJj==, Bearer scope=a').at(-1).params.get('scope')).toBe('a');
});
