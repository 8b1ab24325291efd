import { expect, test } from 'vitest';
import { fakeJwt, needsPosix, sandbox } from '../support/sandbox';
import { loggedIn } from '../support/simulation';

test('AGENT_TOKEN needs no config, keychain or network', async (context) => {
  needsPosix(context);
  const box = sandbox({ AGENT_TOKEN: ' \ufeffBearer from-ci\r\n', DEVLOGIN_STORE: undefined });
  box.file('config/config.json', 'broken');
  expect(await box.ok('token')).toMatchObject({ stdout: 'from-ci\n', stderr: '' });
  expect(await box.json('token --json')).toEqual({
    access_token: 'from-ci',
    token_type: 'Bearer',
    expires_at: null,
    scope: null,
    source: 'env',
  });
  expect(await box.out('exec -- printenv AGENT_TOKEN')).toBe('from-ci');
});

test('an expired JWT in AGENT_TOKEN is exit 4', async () => {
  const box = sandbox({ AGENT_TOKEN: fakeJwt({ exp: 1 }) });
  for (const command of ['token', 'whoami', 'exec -- true']) await box.fails(command, 4, /AGENT_TOKEN expired/);
});

test('an AGENT_TOKEN of two lines is a usage error', async () => {
  const box = sandbox();
  await box.fails('token', 2, /AGENT_TOKEN holds a line break/, { env: { AGENT_TOKEN: 'a\nb' } });
});

test('whoami marks the claims of AGENT_TOKEN as unverified', async () => {
  const { box, sim } = await loggedIn();
  const env = { AGENT_TOKEN: fakeJwt({ iss: sim.issuer, sub: 'robot' }) };
  expect(await box.out('whoami --check', { env })).toMatch(/User +robot \(unverified\)/);
  const { stdout, stderr } = await box.ok('whoami --json', { env });
  expect(JSON.parse(stdout)).toMatchObject({ profile: null, source: 'env', subject: 'robot', refreshable: false });
  expect(stderr).toContain('unverified');
});

test('whoami sends AGENT_TOKEN nowhere', async () => {
  const { box, sim } = await loggedIn();
  const env = { AGENT_TOKEN: fakeJwt({ iss: sim.issuer, sub: 'robot' }) };
  const requests = sim.requests.length;
  for (const command of ['whoami --check', 'whoami --json']) await box.ok(command, { env });
  expect(sim.requests).toHaveLength(requests);
});

test('a flag that selects a stored token overrides AGENT_TOKEN', async () => {
  const { box } = await loggedIn();
  const env = { AGENT_TOKEN: 'from-ci' };
  for (const flags of [
    '--profile default',
    '--scope read',
    '--audience api',
    '--resource urn:api',
    '--id-token',
    '--ignore-env',
  ]) {
    expect((await box.json(`token --json ${flags}`, { env })).source).toBe('file');
  }
});

test('DEVLOGIN_PROFILE does not override AGENT_TOKEN', async () => {
  const { box } = await loggedIn();
  expect(await box.out('token', { env: { AGENT_TOKEN: 'from-ci', DEVLOGIN_PROFILE: 'default' } })).toBe('from-ci');
});

test('a blank AGENT_TOKEN counts as unset', async () => {
  const { box } = await loggedIn();
  expect(await box.out('token', { env: { AGENT_TOKEN: ' ' } })).toBe(box.record().token.value);
});

test('commands on the stored login warn that AGENT_TOKEN hides it', async () => {
  const { box } = await loggedIn();
  const env = { AGENT_TOKEN: 'from-ci' };
  for (const command of ['login', 'refresh', 'logout']) {
    expect((await box.ok(command, { env })).stderr).toMatch(/AGENT_TOKEN is set, and hides the stored login/);
  }
});
