// A login's whole life, against the real oidc-provider.
import { existsSync, readFileSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/machine.mjs';
import { MINUTE, needsLinux, needsPosix, sandbox } from '../support/sandbox';
import { realKeyring, realProvider } from '../support/servers';

const ISO_TIME = expect.stringMatching(/^\d{4}-\d\d-\d\dT[\d:]{8}Z$/);

test.for(['file', 'keychain'])(
  'login, token, whoami, refresh and logout work with the %s store',
  async (store, context) => {
    const [box, provider] = [sandbox(), await realProvider()];
    const keyring = store === 'keychain' && (await realKeyring(context, box));
    const { issuer } = provider;

    const events = (await provider.login(box)).stdout
      .trim()
      .split('\n')
      .map((line) => JSON.parse(line));
    const who = await box.json('whoami --json --check');
    expect(who).toEqual({
      profile: 'default',
      source: store,
      issuer,
      subject: 'demo',
      name: 'Demo User',
      email: 'demo@example.com',
      scope: 'openid profile email offline_access',
      expires_at: ISO_TIME,
      refreshable: true,
      claims: expect.objectContaining({ iss: issuer, aud: 'cli', name: 'Demo User' }),
    });
    const page = {
      verification_uri: `${issuer}/device`,
      verification_uri_complete: expect.stringContaining(events[0].user_code),
    };
    expect(events).toEqual([
      { event: 'code', user_code: expect.any(String), ...page, expires_at: ISO_TIME },
      { event: 'done', ...who },
    ]);
    expect(box.config()).toEqual({
      version: 1,
      defaultProfile: 'default',
      profiles: { default: { issuer, clientId: 'cli', store } },
    });

    const first = await box.ok('token');
    expect(first).toMatchObject({ stdout: expect.stringMatching(/^\S+\n$/), stderr: '' });
    expect((await provider.userinfo(first.stdout.trim())).status).toBe(200);
    if (keyring) expect(keyring.secrets()).toEqual([expect.stringContaining(first.stdout.trim())]);
    expect(existsSync(box.recordPath())).toBe(!keyring);

    expect(await box.json('refresh --json')).toEqual({ expires_at: ISO_TIME });
    const second = await box.json('token --json');
    expect(second).toEqual({
      access_token: expect.any(String),
      token_type: 'Bearer',
      expires_at: ISO_TIME,
      scope: who.scope,
      source: store,
    });
    expect(second.access_token).not.toBe(first.stdout.trim());

    expect(await box.ok('logout')).toMatchObject({
      stdout: '',
      stderr: expect.stringMatching(/revoked at the provider, and deleted/),
    });
    expect((await provider.userinfo(second.access_token)).status).toBe(401);
    if (keyring) expect(keyring.secrets()).toEqual([]);
    await box.fails('token', 4, /not logged in.*\n.*devlogin login/);
    await box.fails('whoami', 4, /not logged in/);
    expect((await box.ok('logout')).stderr).toMatch(/was not logged in/);
    expect(box.config().profiles.default.issuer).toBe(issuer);
  },
);

test('an expired token is refreshed', async () => {
  const [box, provider] = [sandbox(), await realProvider()];
  await provider.login(box);
  box.advance(11 * MINUTE);
  expect((await provider.userinfo(await box.out('token'))).status).toBe(200);
});

test('a login that was revoked elsewhere is exit 4 once the provider is asked', async () => {
  const [box, provider] = [sandbox(), await realProvider()];
  await provider.login(box);
  const body = new URLSearchParams({ client_id: 'cli', token: box.record().refreshToken });
  await fetch(`${provider.issuer}/token/revocation`, { method: 'POST', body });
  await box.ok('whoami');
  await box.fails('whoami --check', 4, /invalid_grant/);
  await box.fails('whoami', 4, /ended this login/);
  await box.fails('token', 4, /invalid_grant/);
});

test('the file store is private', async (context) => {
  needsPosix(context);
  const [box, provider] = [sandbox(), await realProvider()];
  await provider.login(box);
  expect(statSync(box.recordPath()).mode & 0o777).toBe(0o600);
  expect(statSync(join(box.dir, 'tokens')).mode & 0o777).toBe(0o700);
});

test('the config does not hold the refresh token', async () => {
  const [box, provider] = [sandbox(), await realProvider()];
  await provider.login(box);
  expect(readFileSync(join(box.dir, 'config.json'), 'utf8')).not.toContain(box.record().refreshToken);
});

test.for(['file store', 'keychain'])('the demo approves its own login and uses the %s', async (store, context) => {
  needsLinux(context);
  const box = sandbox();
  const keyring = store === 'keychain' && (await realKeyring(context, box));
  const { stdout, stderr } = await box.ok([join(ROOT, 'scripts/demo.mjs')], { command: process.execPath });
  expect(stdout).toContain(`the ${store}.`);
  expect(stdout).toContain('"email":"demo@example.com"');
  expect(stdout).toMatch(/Through the proxy.*demo@example.com/);
  expect(stderr).toMatch(/Refreshed.*\n.*revoked at the provider/);
  expect(existsSync(box.dir)).toBe(false);
  if (keyring) expect(keyring.secrets()).toEqual([]);
});
