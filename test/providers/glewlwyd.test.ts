// Against a real Glewlwyd.
import { expect, test } from 'vitest';
import { glewlwyd } from '../support/glewlwyd';
import { sandbox } from '../support/sandbox';

const PAR = {
  'oauth-par-allowed': true,
  'oauth-par-required': true,
  'oauth-par-duration': 90,
  'oauth-par-request_uri-prefix': 'urn:par:',
};

test.for([
  ['device', {}],
  ['browser', {}],
  ['browser', PAR],
])('the %s flow with %j signs in, and a revoked refresh token is exit 4', async ([flow, parameters], context) => {
  const box = sandbox();
  const provider = await glewlwyd(context, box, parameters);
  expect(await provider.login('--flow', flow)).toMatchObject({
    code: 0,
    stderr: expect.stringContaining('Logged in as Ada'),
  });
  for (const command of ['refresh', 'whoami --check', 'doctor', 'token --id-token']) await box.ok(command);
  box.file('config/tokens/login-default.json', JSON.stringify({ ...box.record(), refreshToken: 'x'.repeat(128) }));
  await box.fails('refresh', 4, /HTTP 400/);
});

test('a client key needs --assertion-audience, which the hint names', async (context) => {
  const box = sandbox();
  const provider = await glewlwyd(context, box);
  const client = ['--client-id', 'keyed', '--client-key', provider.keyFile];
  await box.fails(['login', '--issuer', provider.issuer, ...client], 1, /--assertion-audience/);
  expect((await provider.login(...client, '--assertion-audience', 'called-endpoint')).code).toBe(0);
  await box.ok('refresh');
  await box.ok('login --flow client-credentials --scope api');
  await box.ok('whoami --check');
});
