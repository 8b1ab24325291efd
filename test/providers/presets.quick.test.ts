// Each preset's hints and issuer rules, against its simulation.

import { describe, expect, test } from 'vitest';
import { DIALECTS, entra, loginTo, TENANT } from '../support/dialects';
import { loggedIn, simulate } from '../support/in-process';
import { refuse } from '../support/simulation';

async function speaking(name, changes = {}) {
  const dialect = { ...DIALECTS[name], ...changes };
  const { box, sim } = await simulate(dialect, dialect.env);
  return { box, sim, dialect, login: loginTo(sim, dialect) };
}

test.for([
  ['okta', 'device', 'unauthorized_client', 'Configured grant types: [implicit].', /tick Device Authorization/],
  ['okta', 'poll', 'access_denied', 'Policy evaluation failed for this request', /access policy/],
  ['auth0', 'device', 'unauthorized_client', "Grant type 'x' not allowed for the client.", /Native.*Device Code/],
  ['auth0', 'device', 'access_denied', 'Service not found: https://api', /--audience/],
  ['entra', 'poll', 'invalid_client', 'AADSTS7000218: secret\r\nTrace ID: 1', /public client flows/],
  ['entra', 'poll', 'invalid_client', 'AADSTS700025: public', /Drop the secret/],
  ['entra', 'device', 'invalid_request', 'AADSTS50059: no tenant', /Name the tenant/],
  ['entra', 'poll', 'invalid_grant', 'AADSTS65001: consent', /Consent is missing/],
  ['entra', 'poll', 'invalid_grant', 'AADSTS530035: blocked', /--flow browser/],
  ['entra', 'poll', 'access_denied', 'AADSTS53003: blocked', /--flow browser/],
  [
    'entra',
    'device',
    'invalid_request',
    "The request body must contain the following parameter: 'scope'.",
    /Name the API/,
  ],
  ['google', 'device', 'invalid_client', 'Invalid client type.', /TVs and Limited Input/],
  ['google', 'device', 'invalid_scope', 'Invalid device flow scope', /seven scopes/],
  ['github', 'device', 'device_flow_disabled', '', /Enable Device Flow/],
  ['gitlab', 'device', 'invalid_client', '', /untick Confidential/],
  ['keycloak', 'poll', 'not_allowed', 'Offline tokens not allowed for the user or client', /offline_access role/],
  ['passport', 'device', 'invalid_client', '', /confidential by default/],
  ['passport', 'device', 'invalid_scope', '', /Laravel/],
])('%s answers the %s request with %s (%s), and the hint is the fix', async ([name, step, error, description, fix]) => {
  const { box, sim, login } = await speaking(name);
  sim.next(step, refuse(error, description));
  await box.fails(login, 1, new RegExp(`\\nhint: .*${fix.source}`));
});

test.for(['700082', '70008', '70043'])("Entra's AADSTS%s on a refresh asks for a new login", async (number) => {
  const { box, sim } = await loggedIn(DIALECTS.entra);
  sim.next('refresh', refuse('invalid_grant', `AADSTS${number}: old`));
  await box.fails('refresh', 4, /aged out/);
});

test("Google's quota failure has no `error`, and is exit 5", async () => {
  const { box, sim, login } = await speaking('google');
  sim.next('device', { status: 403, body: { error_code: 'rate_limit_exceeded' } });
  await box.fails(login, 5, /quota/);
});

describe("Entra's tenant aliases", () => {
  const OTHER = '99999999-2222-3333-4444-555555555555';

  test.for([
    ['common', '{tenantid}'],
    ['organizations', '{tenantid}'],
    ['consumers', TENANT],
    ['contoso.example', TENANT],
  ])('%s may be published as %s', async ([typed, published]) => {
    const { box, sim } = await loggedIn(entra(typed, published));
    await box.ok('refresh');
    expect(box.config().profiles.default.issuer).toBe(sim.issuer);
  });

  test.for([
    [OTHER, TENANT],
    [TENANT, '{tenantid}'],
    ['contoso.example', 'evil'],
    ['common', TENANT],
  ])('%s may not be published as %s', async ([typed, published]) => {
    const { box, sim } = await simulate(entra(typed, published));
    await box.fails(sim.login, 1, /another issuer/);
  });

  test.for([
    { tid: OTHER },
    { tid: undefined },
    { tid: '{tenantid}', iss: 'https://login.microsoftonline.com/{tenantid}/v2.0' },
  ])('an ID token with %j is refused', async (claims) => {
    const { box, sim } = await simulate(entra('common', '{tenantid}'));
    sim.claims = claims;
    await box.fails(sim.login, 1, /ID token was refused: its issuer/);
  });
});

async function entraLoginForOwnApi() {
  const { box, sim, login } = await speaking('entra');
  sim.amend('poll', { scope: 'api://cli/access' });
  const { stderr } = await box.ok([...login, '--scope', 'api://cli/.default']);
  await box.ok('refresh');
  return { sim, stderr };
}

test("Entra is asked for the app's own API by its bare id", async () => {
  const { sim, stderr } = await entraLoginForOwnApi();
  expect(stderr).not.toContain('warning');
  for (const name of ['device', 'refresh']) expect(sim.sent(name)[0].fields.scope).toMatch(/ cli\/.default$/);
});

test("Entra is asked for the app's own signing key", async () => {
  const { sim } = await entraLoginForOwnApi();
  expect(sim.sent('discovery').map(({ query }) => query)).toEqual(['?appid=cli']);
});

test.for([
  ['okta', { redirect_uri: 'http://127.0.0.1:8400/callback' }],
  ['auth0', { redirect_uri: 'http://127.0.0.1:8400/callback' }],
  ['duende', { redirect_uri: 'http://127.0.0.1:8400/callback' }],
  ['cognito', { redirect_uri: 'http://localhost:8400/callback', scope: 'openid email' }],
  ['google', { access_type: 'offline' }],
])("%s's browser flow sends %j", async ([name, expected]) => {
  const { box, login } = await speaking(name, { paths: { ...DIALECTS[name].paths, authorize: '/authorize' } });
  const { stdout } = await box.run([...login, '--flow', 'browser', '--json']);
  expect(Object.fromEntries(new URL(JSON.parse(stdout).url).searchParams)).toMatchObject(expected);
});

test("GitHub's browser flow asks for the secret before the approval", async () => {
  const { box, login } = await speaking('github');
  await box.fails([...login, '--flow', 'browser'], 2, /requires the client secret/);
});

test.for([
  ['okta', 'unauthorized_client', 'Configured grant types: [implicit].', /API Services/],
  ['gitlab', 'invalid_client', '', /secret or key/],
  ['doorkeeper', 'invalid_client', '', /^hint: Check the client id, and/m],
  ['cognito', 'invalid_request', 'invalid_scope', /app client's login pages/],
])("%s's hint for %s knows that the flow is client credentials", async ([name, error, description, fix]) => {
  const { box, sim, login } = await speaking(name, { env: { DEVLOGIN_CLIENT_SECRET: 'hunter2' } });
  sim.next('client', refuse(error, description));
  await box.fails([...login, '--flow', 'client-credentials'], 1, fix);
});
