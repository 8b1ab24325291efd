// What released versions stored must open for good. Add a fixture for each new format; never edit an old one.

import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { decodeProtectedHeader } from 'jose';
import { expect, test } from 'vitest';
import { MINUTE } from '../support/sandbox';
import { realKeyring } from '../support/servers';
import { simulate } from '../support/simulation';

test.for(['file', 'keychain'])('a version 1 config and record open whole from the %s store', async (store, context) => {
  const { box, sim } = await simulate({}, { DEVLOGIN_STORE: undefined });
  const fixture = (name) =>
    readFileSync(join(import.meta.dirname, '../fixtures/v1', name), 'utf8').replaceAll(
      'https://id.example.com',
      sim.issuer,
    );
  box.file('config/config.json', fixture('config.json').replace('"file"', `"${store}"`));
  if (store === 'file') box.file('config/tokens/login-+work.json', fixture('record.json'));
  else {
    await realKeyring(context, box);
    const entry = ['service', 'devlogin', 'username', `+work@${box.dir}`];
    execFileSync('secret-tool', ['store', '--label=v1', ...entry], { env: box.env, input: fixture('record.json') });
  }
  box.advance(Date.parse('2026-12-20T00:01:00Z') - box.now());

  expect(await box.json('whoami --json')).toMatchObject({
    profile: 'Work',
    subject: 'user-1',
    scope: 'openid read',
    expires_at: '2026-12-20T00:10:00Z',
  });
  expect(await box.out('token')).toBe('own-token');
  expect(await box.out('token --scope write')).toBe('other-token');
  expect(await box.out('token --id-token')).toBe('id-token');
  sim.next('refresh', { body: { access_token: 'renewed' } });
  await box.ok('refresh');
  const [{ fields, headers }] = sim.sent('refresh');
  expect(fields.refresh_token).toBe('refresh-token');
  expect(fields.scope).toBe('openid read');
  expect(headers.authorization).toBe(`Basic ${btoa('cli:client-secret')}`);
  expect(await box.out('token')).toBe('renewed');
});

async function withVersion2(name) {
  const { box, sim } = await simulate();
  const fixture = (path) => readFileSync(join(import.meta.dirname, '../fixtures', path), 'utf8');
  // The wrapped record's address is inside its base64, and stays as it is.
  const moved = (text) => (name === 'wrapped' ? text : text.replaceAll('https://id.example.com', sim.issuer));
  box.file('config/config.json', moved(fixture('v1/config.json')));
  box.file('config/tokens/login-+work.json', moved(fixture(`v2/${name}-record.json`)));
  box.advance(Date.parse('2026-12-20T00:01:00Z') - box.now());
  return { box, sim, record: JSON.parse(fixture(`v2/${name}-record.json`)) };
}

test('a wrapped version 2 record opens whole', async () => {
  const { box } = await withVersion2('wrapped');
  expect((await box.json('whoami --json')).claims.upn).toBe('CORP\\alice');
  expect(await box.out('token')).toBe('own-token');
  expect(await box.out('token --scope write')).toBe('other-token');
});

test('a version 2 record with a DPoP key signs with that key', async () => {
  const { box, record } = await withVersion2('dpop');
  const { Authorization, DPoP } = await box.json('token --format header-json --url https://api.example.com');
  expect(Authorization).toBe('DPoP own-token');
  expect(decodeProtectedHeader(DPoP).jwk.x).toEqual(record.dpopKey.x);
});

test('a version 2 record with only a pending login is finished', async () => {
  const { box, sim } = await withVersion2('pending');
  sim.next('poll', { body: { access_token: 'approved' } });
  expect(await box.out('token')).toBe('approved');
  const [{ fields, headers }] = sim.sent('poll');
  expect(fields.device_code).toBe('device-code');
  expect(headers.authorization).toBe(`Basic ${btoa('cli:client-secret')}`);
  expect('dpop' in headers).toBe(true);
  expect(box.config().profiles.Work).toMatchObject({ registeredClient: 'cli', apiUrl: 'https://api.example.com/v1' });
});

test("a pending login's stored profile shows which setting was added since", async () => {
  const { box, sim } = await withVersion2('pending-with-start');
  sim.next('poll', { body: { access_token: 'approved' } });
  await box.ok('token');
  expect(box.config().profiles.Work).toMatchObject({ dpop: true, gitHost: ['git.example.com'] });
});

test("a pending login's stored arguments are in the hint to start again", async () => {
  const { box } = await withVersion2('pending-with-start');
  box.advance(10 * MINUTE);
  await box.fails('login --resume', 3, /devlogin login --dpop --no-wait --profile Work/);
});
