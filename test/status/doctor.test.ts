import { expect, test } from 'vitest';
import { MINUTE, needsLinux } from '../support/sandbox';
import { freePort } from '../support/servers';
import { loggedIn, overTls } from '../support/simulation';

async function diagnose(box, flags = [], env = {}) {
  const { code, stdout } = await box.run(['doctor', '--json', ...flags], { env });
  const { ok, checks } = JSON.parse(stdout);
  expect(code).toBe(ok ? 0 : 1);
  return Object.fromEntries(checks.filter(({ status }) => status === 'fail').map(({ name, fix }) => [name, fix]));
}

async function healthyReport() {
  const { box, sim, root } = await overTls();
  await box.ok([...sim.login, '--ca-file', root.path]);
  return { box, sim, report: await box.out('doctor') };
}

test('doctor passes every check of a healthy set-up', async () => {
  const { report } = await healthyReport();
  expect(report.match(/^ok +\w+/gm).map((line) => line.split(/ +/)[1])).toEqual([
    'config',
    'store',
    'proxy',
    'tls',
    'discovery',
    'grant',
    'clock',
    'login',
  ]);
});

test("doctor's report holds no secret or personal data", async () => {
  const { box, sim, report } = await healthyReport();
  expect([...sim.secrets, box.home, 'user@example.com', 'user-1'].filter((text) => report.includes(text))).toEqual([]);
});

test('doctor does not spend the refresh token', async () => {
  const { sim } = await healthyReport();
  expect(sim.sent('refresh')).toEqual([]);
});

const fix = (pattern) => expect.stringMatching(pattern);
const login = fix(/devlogin login/);

test('doctor names the fix for a grant that the provider does not offer', async () => {
  const { box } = await loggedIn({ document: () => ({ grant_types_supported: ['refresh_token'] }) });
  expect(await diagnose(box, ['--flow', 'browser'])).toEqual({ grant: fix(/another --flow/) });
});

test('doctor names the fix for an untrusted certificate', async () => {
  const { box } = await loggedIn();
  const secure = await overTls();
  expect(await diagnose(box, ['--issuer', secure.sim.issuer])).toEqual({ tls: fix(/--ca-file/), login });
});

test('doctor names the fix for an unreachable HTTP proxy', async () => {
  const { box } = await loggedIn();
  const secure = await overTls();
  const proxy = { HTTPS_PROXY: `http://user:hunter2@127.0.0.1:${await freePort()}` };
  expect(await diagnose(box, ['--issuer', secure.sim.issuer], proxy)).toEqual({ proxy: fix(/HTTPS_PROXY/), login });
});

test('doctor names the fix for a mistyped issuer', async () => {
  const { box, sim } = await loggedIn();
  expect(await diagnose(box, ['--issuer', `${sim.issuer}/typo`])).toEqual({
    discovery: fix(/Check the issuer/),
    login,
  });
});

test('doctor names the fix for a missing keychain', async (context) => {
  needsLinux(context);
  const { box } = await loggedIn();
  expect((await diagnose(box, ['--store', 'keychain'])).store).toMatch(/--store file/);
});

test('doctor names the fix for a wrong clock', async () => {
  const { box } = await loggedIn();
  box.advance(7 * MINUTE);
  expect(await diagnose(box)).toEqual({ clock: fix(/network time/) });
});

test('doctor names the fix for a broken config', async () => {
  const { box } = await loggedIn();
  box.file('config/config.json', '{\n"profiles" {}}');
  expect(await diagnose(box)).toEqual({ config: fix(/Correct that line/) });
});
