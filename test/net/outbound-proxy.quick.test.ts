import { expect, test } from 'vitest';
import { sandbox } from '../support/in-process';
import { freePort } from '../support/servers';

test.for([
  ['*', true],
  ['other.invalid, id.corp.invalid', true],
  ['.corp.invalid', true],
  ['*.CORP.invalid', true],
  ['corp.invalid:443', true],
  ['corp.invalid:8443', false],
  ['rp.invalid', false],
  ['127.0.0.0/8', true, '127.0.0.1'],
  ['127.1.0.0/16', false, '127.0.0.1'],
])('NO_PROXY=%s bypasses the proxy: %s', async ([list, bypassed, address]) => {
  const port = await freePort();
  const issuer = address ? `${address}:${port}` : 'id.corp.invalid';
  const env = { HTTPS_PROXY: `127.0.0.1:${port}`, [bypassed ? 'no_proxy' : 'NO_PROXY']: list, FAKE_SLEEP: 'advance' };
  const { stderr } = await sandbox().fails(`login --client-id cli --issuer ${issuer}`, 5, /Can't reach/, { env });
  expect(stderr.includes("Can't reach the proxy")).toBe(!bypassed);
});
