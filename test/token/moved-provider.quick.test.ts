// Refreshing at a provider that has changed since the login.
import { expect, test } from 'vitest';
import { loggedIn, simulate } from '../support/in-process';
import { MINUTE } from '../support/sandbox';

/** `changes` is laid over the discovery document from now on. */
async function changedProvider(changes) {
  let document = {};
  const { box, sim } = await loggedIn({ document: () => document });
  document = changes(sim);
  box.advance(61 * MINUTE);
  return { box, sim };
}

const onlyWith = (query, otherwise) => (request, usual) => (request.query === query ? usual() : otherwise);

test.for([{ status: 404 }, { status: 410, body: { message: 'Gone' } }, { status: 308, headers: { location: '/v2' } }])(
  'if the token endpoint answers %j, discovery finds the new one',
  async (response) => {
    const { box, sim } = await changedProvider(({ urls }) => ({ token_endpoint: `${urls.token}?v=2` }));
    sim.always('refresh', onlyWith('?v=2', response));
    expect(sim.isLive(await box.out('token'))).toBe(true);
    expect(box.record().server.endpoints.token).toContain('?v=2');
  },
);

test('keys that have moved are found', async () => {
  const { box, sim } = await changedProvider(({ urls }) => ({ jwks_uri: `${urls.jwks}?v=2` }));
  sim.always('jwks', onlyWith('?v=2', { status: 404 }));
  expect((await box.ok('token --id-token')).stderr).toBe('');
});

test('a new issuer without the old token endpoint ends the login', async () => {
  const { box, sim } = await changedProvider(() => ({ issuer: 'https://new.example' }));
  sim.always('refresh', { status: 404 });
  await box.fails('token', 4, /has changed since the login.*\n.*devlogin login/);
  await box.fails('whoami', 4, /ended this login/);
});

test('a new issuer in the ID token blocks only --id-token', async () => {
  const { box, sim } = await changedProvider(() => ({ issuer: 'https://new.example' }));
  sim.claims = { iss: 'https://new.example' };
  expect((await box.ok('token')).stderr).toMatch(/issuer has changed. Run `devlogin login`/);
  await box.fails('token --id-token', 4, /devlogin login/);
});

test.for([{ aud: 'other' }, { exp: 1 }, { iat: undefined }, { sub: undefined }])(
  'an ID token with %j does not block the access token',
  async (claims) => {
    const { box, sim } = await changedProvider(() => ({}));
    const { idToken } = box.record();
    sim.claims = claims;
    expect((await box.ok('token')).stderr).toContain('Ignoring the ID token');
    expect(box.record().idToken).toBe(idToken);
  },
);

test('an expired login without a refresh token is exit 4 for any token', async () => {
  const { box } = await loggedIn({ refresh: 'none', idToken: false });
  box.advance(61 * MINUTE);
  for (const flags of ['--scope more', '--id-token']) await box.fails(`token ${flags}`, 4, /has expired/);
});

test('an unusable token response lists its fields, without their values', async () => {
  const { box, sim } = await simulate();
  sim.next('poll', { body: { data: { token: 'hunter2' }, kind: 'hunter2', hunter2Secret9x: 1 } });
  const { stderr } = await box.fails(sim.login, 1, /it has no access_token \(its fields are data.token, kind\)/);
  expect(stderr).not.toContain('hunter2');
});

test.for([5, { jwt: 'x' }, 'two\nlines'])('the id_token %j does not block the access token', async (value) => {
  const { box, sim } = await changedProvider(() => ({}));
  sim.amend('refresh', { id_token: value });
  expect((await box.ok('token')).stderr).toContain('Ignoring the ID token');
});
