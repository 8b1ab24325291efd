import { existsSync } from 'node:fs';
import { expect, test } from 'vitest';
import { loggedIn, sandbox } from '../support/in-process';

test.for(['../up', 'a/b', 'a\\b', '.', '', '-x', 'x'.repeat(65), '__proto__'])(
  'the profile name %j is refused',
  async (name) => {
    const box = sandbox();
    await box.fails(['login', '--with-token', `--profile=${name}`], 2, /not a valid profile name/, { input: 'token' });
    expect(existsSync(box.dir)).toBe(false);
  },
);

test.for([
  ['fails', { status: 500 }, /not revoked\.\n.*HTTP 500/],
  ['answers 200 with an error', { body: { error: 'invalid_token' } }, /not revoked\.\n.*invalid_token/],
  ["meets a captive portal's page", { body: '<html>' }, /not revoked\.\n.*web page/],
])('when revoking %s, logout still deletes and says so', async ([, response, message]) => {
  const { box, sim } = await loggedIn();
  sim.always('revoke', response);
  expect((await box.ok('logout')).stderr).toMatch(message);
  expect(existsSync(box.recordPath())).toBe(false);
});

test('renaming a profile to its own name does not suggest removing it', async () => {
  const { box } = await loggedIn();
  const { stderr } = await box.fails('profile rename default default', 2, /has that name already/);
  expect(stderr).not.toContain('remove');
});

test.for(['profile rename new other', 'profile use new', 'profile show new', 'profile set scope a -p new'])(
  '`%s` works after the hint has finished the first login of that profile',
  async (args) => {
    const { box, sim } = await loggedIn();
    await box.ok([...sim.login, '-p', 'new', '--no-wait']);
    const { stderr } = await box.fails(args, 2, /first login .* is still pending/);
    await box.ok(/`devlogin (login [^`]*)`/.exec(stderr)[1]);
    await box.ok(args);
  },
);
