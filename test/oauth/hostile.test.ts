// What a broken or malicious provider may send, and what must never come out.
import { expect, test } from 'vitest';
import { MINUTE } from '../support/sandbox';
import { loggedIn, refuse, simulate } from '../support/simulation';

const ESCAPES = '\x1b]0;title\x07\x1b[2J\x9b1m\r\n::error::\u202e';
const hasControls = (text) => /[^\P{Cc}\n]|\u202e|^::/mu.test(text);

test('absurd lifetimes are bounded', async () => {
  const { box, sim } = await simulate();
  sim.amend('device', { expires_in: 1e300 });
  sim.amend('poll', { expires_in: 1e300 });
  const [code, done] = (await box.out([...sim.login, '--json'])).split('\n').map((line) => JSON.parse(line));
  expect(Date.parse(code.expires_at) - box.now()).toBeLessThanOrEqual(60 * MINUTE);
  expect(done.expires_at).toBeNull();
});

test('claims nested beyond reason do not cost the login', async () => {
  const { box, sim } = await simulate();
  sim.next('userinfo', { body: `{"sub":"user-1","name":"Kept","deep":${'['.repeat(200_000)}${']'.repeat(200_000)}}` });
  await box.ok(sim.login);
  expect((await box.json('whoami --json')).name).toBe('Kept');
});

test('control characters in codes, names and errors never reach the terminal', async () => {
  const { box, sim } = await simulate({ claims: { name: `Eve${ESCAPES}`, email: ESCAPES } });
  sim.amend('device', { user_code: `AB${ESCAPES}`, verification_uri: `${sim.origin}/${ESCAPES}` });
  sim.amend('poll', { scope: ESCAPES, token_type: ESCAPES });
  sim.always('userinfo', refuse(ESCAPES, ESCAPES));
  for (const name of ['refresh', 'revoke']) sim.always(name, refuse('oops', ESCAPES));
  let seen = '';
  for (const args of [
    [...sim.login, '--json', '--verbose'],
    'whoami',
    'whoami --json',
    'token --json',
    'refresh',
    'logout',
  ]) {
    const { stdout, stderr } = await box.run(args);
    seen += stdout + stderr;
  }
  expect(seen).toMatch(/Logged in as Eve[\s\S]*oops/);
  expect(hasControls(seen)).toBe(false);
});

test('no secret shows in any output, --verbose included, even when the provider quotes it', async () => {
  const { box, sim } = await simulate({}, { DEVLOGIN_CLIENT_SECRET: 'the client+secret' });
  const quote = ({ raw, headers, fields }) =>
    refuse('invalid_request', `${raw} ${headers.authorization} ${JSON.stringify(fields)}`);
  let seen = '';
  const run = async (...args) => {
    const { stdout, stderr } = await box.run([...args.flat(), '--verbose']);
    seen += stdout + stderr;
  };
  sim.next('poll', quote);
  await run(sim.login, '--client-auth', 'post');
  sim.next('device', (_request, usual) => {
    const { body } = usual();
    return { body: { ...body, verification_uri_complete: `${sim.origin}/?d=${body.device_code}` } };
  });
  sim.next('userinfo', ({ bearer }) => ({ body: { sub: 'user-1', echo: { bearer } } }));
  await run(sim.login, '--json');
  for (const args of [['refresh', '--json'], ['whoami', '--json', '--check'], ['doctor'], ['profile', 'list']])
    await run(args);
  sim.claims = { aud: 'other' };
  await run('refresh');
  for (const name of ['refresh', 'revoke']) sim.always(name, quote);
  await run('refresh');
  await run('logout');

  expect(seen).toMatch(/^\* POST http\S+\/token 200 \d+ ms$/m);
  expect(seen).toContain('[hidden]');
  const secrets = [...sim.secrets, 'the client+secret', 'the+client%2Bsecret', btoa('cli:the%20client%2Bsecret')];
  expect(secrets.filter((secret) => seen.includes(secret) || JSON.stringify(box.config()).includes(secret))).toEqual(
    [],
  );
});

test('a secret in the config is ignored, with a warning that does not repeat it', async () => {
  const { box } = await loggedIn();
  const config = box.config();
  config.profiles.default.clientSecret = 'hunter2';
  box.file('config/config.json', JSON.stringify(config));
  const { stderr } = await box.ok('token');
  expect(stderr).toMatch(/--client-secret-file/);
  expect(stderr).not.toContain('hunter2');
});
