// Against the real KeePassXC and KDE Wallet, with their dialogs.
import { expect, test } from 'vitest';
import { kdeWallet, keepassxc, PASSWORD } from '../support/desktop';
import { MINUTE } from '../support/sandbox';
import { simulate } from '../support/simulation';

const UNLOCK = [...PASSWORD, 'Return'];

async function loggedInTo(start, context, options) {
  const { box, sim } = await simulate({ claims: { upn: 'CORP\\alice {TITLE} é' } });
  const app = await start(context, box, options);
  await box.ok(sim.login);
  return { box, sim, app };
}

test('KeePassXC asks once for a token that refreshes, before the request', async (context) => {
  const { box, sim, app } = await loggedInTo(keepassxc, context);
  box.advance(11 * MINUTE);
  const refused = box.run('token');
  await app.answer('Access Request', 'Escape');
  expect((await refused).code).toBe(6);
  expect(sim.sent('refresh')).toEqual([]);

  const running = box.run('token');
  await app.answer('Access Request', 'Return');
  expect(sim.isLive((await running).stdout.trim())).toBe(true);
  expect(sim.sent('refresh')).toHaveLength(1);
  expect(app.count()).toBe(1);
});

test("KeePassXC's delete dialog does not hold Ctrl-C back, and the entry is empty by then", async (context) => {
  const { box, app } = await loggedInTo(keepassxc, context, { recycleBin: false });
  const logout = box.run('logout');
  await app.answer('Access Request', 'Return');
  await expect.poll(() => app.shows('Delete entry')).toBe(true);
  logout.child.kill('SIGINT');
  expect((await logout).code).toBe(130);
  await app.answer('Delete entry', 'Escape');
  const token = box.run('token');
  await app.answer('Access Request', 'Return');
  expect((await token).code).toBe(4);
});

test("no probe and no token reaches KeePassXC's recycle bin, and claims come back unchanged", async (context) => {
  // Saving after every change can lose some of the blanks; docs/security.md has that limit.
  const { box, sim, app } = await loggedInTo(keepassxc, context, { trusting: true, autosave: false });
  await box.ok('doctor');
  await box.ok('refresh');
  expect((await box.json('whoami --json')).claims.upn).toBe('CORP\\alice {TITLE} é');
  await box.ok('logout');
  expect(app.count()).toBe(0);
  await app.lock();
  const xml = app.exported();
  expect(xml).toMatch(/Recycle Bin/);
  expect(xml.match(/<History>/g)).toHaveLength(1);
  expect(xml.split('<Root>')[1]).not.toMatch(/probe|version/);
  expect(sim.secrets.filter((secret) => xml.includes(secret))).toEqual([]);
});

test.for([
  ['KeePassXC', keepassxc, 'Unlock Database'],
  ['KDE Wallet', kdeWallet, 'KDE Wallet Service'],
])(
  'a locked %s is exit 6 if its unlock is cancelled, and keeps a token rotated meanwhile',
  async ([, start, dialog], context) => {
    const { box, sim, app } = await loggedInTo(start, context, { trusting: true });
    const { arrived, release } = sim.hold('refresh');
    const refresh = box.run('refresh');
    await arrived;
    await app.lock();
    release();
    await app.answer(dialog, 'Escape');
    await app.answer(dialog, ...UNLOCK);
    expect(await refresh).toMatchObject({ code: 0, stderr: expect.stringContaining('not saved yet') });
    await box.ok('refresh');

    await app.lock();
    for (const command of ['token', 'logout']) {
      const failing = box.fails(command, 6, /dismissed/);
      await app.answer(dialog, 'Escape');
      await failing;
    }
    const token = box.run('token');
    await app.answer(dialog, ...UNLOCK);
    expect(sim.isLive((await token).stdout.trim())).toBe(true);
  },
);

test('KDE Wallet keeps one entry through logins and refreshes, and none after logout', async (context) => {
  const { box, app } = await loggedInTo(kdeWallet, context);
  await box.ok('login');
  await Promise.all(Array.from({ length: 10 }, () => box.ok('refresh')));
  expect(app.count()).toBe(1);
  expect((await box.json('whoami --json')).claims.upn).toBe('CORP\\alice {TITLE} é');
  await box.ok('logout');
  await box.fails('token', 4, /not logged in/);
  expect(app.count()).toBe(0);
});

test('a KeePassXC that is unlocked in its main window, past the prompt, keeps a token rotated meanwhile', async (context) => {
  const { box, sim, app } = await loggedInTo(keepassxc, context, { trusting: true });
  const { arrived, release } = sim.hold('refresh');
  const refresh = box.run('refresh');
  await arrived;
  await app.lock();
  release();
  await expect.poll(() => app.shows('Unlock Database')).toBe(true);
  app.unlockInMainWindow();
  expect((await refresh).code).toBe(0);
  await box.ok('refresh');
});
