// Tokens for other APIs from one login.

import { expect, test } from 'vitest';
import { DIALECTS } from '../support/dialects';
import { loggedIn } from '../support/in-process';
import { fakeJwt } from '../support/sandbox';
import { refuse } from '../support/simulation';

test("an audience given beside another resource is sent, even if it is the login's own", async () => {
  const { box, sim } = await loggedIn({}, '--audience', 'orders');
  await box.ok('token --audience orders --resource urn:eu');
  await box.ok('token --resource urn:us');
  expect(sim.sent('refresh').map(({ fields: { audience, resource } }) => ({ audience, resource }))).toEqual([
    { audience: 'orders', resource: 'urn:eu' },
    { audience: undefined, resource: 'urn:us' },
  ]);
});

test('at most eight additional tokens are kept', async () => {
  const { box, sim } = await loggedIn();
  for (let index = 0; index < 10; index++) await box.ok(`token --scope a,s${index}`);
  expect(box.record().others).toHaveLength(8);
  expect(sim.sent('refresh')).toHaveLength(10);
});

test('the order of scopes does not matter to the cache', async () => {
  const { box, sim } = await loggedIn();
  await box.ok('token --scope a,b');
  await box.ok('token --scope b --scope a');
  expect(sim.sent('refresh')).toHaveLength(1);
});

test.for([
  ['--scope admin', { scope: 'openid read write' }, /without admin/],
  ['--scope read', { scope: 'openid read write' }, /still has the scope/],
  ['--audience billing', { access_token: fakeJwt({ aud: ['orders'] }) }, /is for orders, not billing/],
  ['--resource urn:billing', { access_token: fakeJwt({ aud: 'urn:orders' }) }, /not urn:billing/],
])('a provider that visibly ignores %s is found out, and the login is kept', async ([flags, fields, message]) => {
  const { box, sim } = await loggedIn({}, '--scope', 'read write');
  const own = await box.out('token');
  sim.amend('refresh', fields);
  await box.fails(`token ${flags}`, 1, message);
  expect(await box.out('token')).toEqual(own);
  expect(box.record().others).toEqual([]);
  await box.ok('refresh');
});

test('an opaque additional token gets a warning', async () => {
  expect((await (await loggedIn()).box.ok('token --audience billing')).stderr).toMatch(/can't confirm/);
});

test('an opaque token from Auth0 shows that the audience was ignored', async () => {
  const { box } = await loggedIn(DIALECTS.auth0);
  await box.fails('token --audience billing', 1, /not for billing/);
});

test('Entra picks the API by scope', async () => {
  const { box, sim } = await loggedIn(DIALECTS.entra);
  sim.amend('refresh', { scope: 'api://billing/Read api://billing/Write' });
  await box.ok('token --scope api://billing/.default');
  sim.amend('refresh', { scope: 'api://billing/Read' });
  await box.fails('token --scope api://orders/Read', 1, /ignored the request/);
});

test('at Entra, --resource is a usage error that suggests --scope', async () => {
  const { box } = await loggedIn(DIALECTS.entra);
  await box.fails('token --resource urn:api', 2, /--scope api:/);
});

test('at Entra, an API without consent does not end the login', async () => {
  const { box, sim } = await loggedIn(DIALECTS.entra);
  sim.next('refresh', refuse('invalid_grant', 'AADSTS65001: no consent'));
  await box.fails('token --scope api://payroll/Read', 1, /Consent is missing/);
  await box.ok('whoami');
});

test("at Entra, a refresh after an additional token requests the login's own scope", async () => {
  const { box, sim } = await loggedIn(DIALECTS.entra);
  sim.amend('refresh', { scope: 'api://billing/Read' });
  await box.ok('token --scope api://billing/.default');
  await box.ok('refresh');
  expect(sim.sent('refresh').at(-1).fields.scope).toBe('openid profile email offline_access');
});

test('a login with no refresh token serves only its own API', async () => {
  const { box } = await loggedIn({ refresh: 'none' });
  await box.fails('token --audience billing', 1, /cannot get a token for another API/);
});
