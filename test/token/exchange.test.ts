// Token exchange and the JWT bearer grant.

import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { newKeyPair } from '../../scripts/lib/keys.mjs';
import { fakeJwt, MINUTE, needsPython, PYTHON, sandbox } from '../support/sandbox';
import { realProvider, serve } from '../support/servers';
import { refuse, signJwt, simulate } from '../support/simulation';

const EXCHANGE = 'urn:ietf:params:oauth:grant-type:token-exchange';
const FIELD = { 'token-exchange': 'subject_token', 'jwt-bearer': 'assertion' };

async function inGitHubActions(flow) {
  const { box, sim } = await simulate();
  const identity = fakeJwt({ sub: 'repo:org/app' });
  const asked = [];
  const actions = await serve(
    ({ url }, response) => asked.push(url) && response.end(JSON.stringify({ value: identity })),
  );
  const job = {
    DEVLOGIN_FLOW: flow,
    DEVLOGIN_ISSUER: sim.issuer,
    DEVLOGIN_STORE: undefined,
    DEVLOGIN_CONFIG_DIR: undefined,
    HOME: '/dev/null',
  };
  const env = {
    ...job,
    ACTIONS_ID_TOKEN_REQUEST_URL: actions.origin,
    ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'runner',
    DEVLOGIN_ASSERTION_AUDIENCE: 'sts',
  };
  return { box, sim, identity, asked, job, env };
}

describe.for(Object.keys(FIELD))('%s in GitHub Actions', (flow) => {
  test("it presents the job's identity, with no client, login or home", async () => {
    const { box, sim, identity, asked, env } = await inGitHubActions(flow);
    const before = readdirSync(box.root, { recursive: true });
    expect(sim.isLive(await box.out('token --scope deploy', { env }))).toBe(true);
    expect(sim.sent('client')[0].fields).toEqual({
      grant_type: `urn:ietf:params:oauth:grant-type:${flow}`,
      [FIELD[flow]]: identity,
      scope: 'deploy',
      ...(flow === 'token-exchange' && { subject_token_type: 'urn:ietf:params:oauth:token-type:jwt' }),
    });
    expect(asked[0]).toBe('/?audience=sts');
    expect((await box.json('whoami --json', { env })).subject).toBe('repo:org/app');
    expect(readdirSync(box.root, { recursive: true })).toEqual(before);
  });

  test("a refusal names the job's subject, without its identity token", async () => {
    const { box, sim, identity, env } = await inGitHubActions(flow);
    sim.next('client', refuse('invalid_grant', `no rule for ${identity}`));
    await box.fails('token', 1, /no rule for \[hidden\].*\nhint: .*"repo:org.app"/, { env });
  });

  test('a job without an identity is told how to get one', async () => {
    const { box, job } = await inGitHubActions(flow);
    await box.fails('token', 2, /--subject-token-file.*id-token: write/, { env: job });
  });
});

test('a stored exchange at oidc-provider reads its subject token file for each request', async () => {
  const box = sandbox();
  const { provider, issuer } = await realProvider({
    clients: [{ client_id: 'job', client_secret: 'hunter2', grant_types: [EXCHANGE], response_types: [] }],
  });
  const echo = (ctx) => {
    const { subject_token: token, subject_token_type: type } = ctx.oidc.params;
    ctx.body = { access_token: `${token}-as-${type}`, token_type: 'Bearer', expires_in: 600 };
  };
  provider.registerGrantType(EXCHANGE, echo, ['subject_token', 'subject_token_type']);
  const flags = [
    '--subject-token-file',
    box.file('subject', 'first\n'),
    '--subject-token-type',
    'urn:saml',
    '--client-id',
    'job',
  ];
  await box.ok(['login', '--issuer', issuer, '--flow', 'token-exchange', ...flags], {
    env: { DEVLOGIN_CLIENT_SECRET: 'hunter2' },
  });
  box.file('subject', 'second\n');
  expect(await box.out('token')).toBe('first-as-urn:saml');
  box.advance(11 * MINUTE);
  expect(await box.out('token')).toBe('second-as-urn:saml');
});

test("Authlib's JWT bearer grant takes a trusted assertion, and no other", async (context) => {
  needsPython(context, 'authlib', 'flask');
  const box = sandbox();
  const { privateKey, publicKey } = newKeyPair('rsa', { modulusLength: 2048 });
  const script = join(import.meta.dirname, '../support/authlib-server.py');
  const [port] = await once(
    box.run([script, publicKey.export({ type: 'spki', format: 'pem' })], { command: PYTHON }).child.stdout,
    'data',
  );
  const claims = { iss: 'ci', sub: 'job', aud: 'sts', exp: Math.floor(Date.now() / 1000) + 300 };
  const command = [
    'token',
    '--flow',
    'jwt-bearer',
    '--token-endpoint',
    `http://127.0.0.1:${Number(port)}/token`,
    '--subject-token-file',
  ];
  expect(await box.out([...command, box.file('good', signJwt(claims, privateKey))])).toMatch(/^\w{20,}$/);
  await box.fails([...command, box.file('bad', signJwt(claims))], 1, /invalid_grant/);
});

test("after an exchange, the user is the subject token's subject, not the client assertion's", async () => {
  const { box, sim } = await simulate();
  const [subject, assertion] = ['user', 'workload'].map((sub) => box.file(sub, fakeJwt({ sub })));
  await box.ok([
    ...sim.login,
    '--flow',
    'token-exchange',
    '--subject-token-file',
    subject,
    '--client-assertion-file',
    assertion,
  ]);
  expect((await box.json('whoami --json')).subject).toBe('user');
});
