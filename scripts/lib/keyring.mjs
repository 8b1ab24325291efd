// A real GNOME Keyring on a session bus of its own, for the benchmark and the tests.
import { execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';

export const KEYRING_COMMANDS = ['dbus-daemon', 'dbus-send', 'gnome-keyring-daemon', 'secret-tool'];
const COLLECTION = '/org/freedesktop/secrets/collection/login';

/** `prompter` is a command that the bus starts in place of the desktop's unlock dialog. */
export async function startKeyring({ prompter } = {}) {
  const home = mkdtempSync(join(tmpdir(), 'devlogin-keyring-'));
  const address = `unix:path=${home}/bus`;
  const env = { PATH: process.env.PATH, HOME: home, XDG_RUNTIME_DIR: home, DBUS_SESSION_BUS_ADDRESS: address };
  // Its own service folder, so that the bus can start nothing of the user's.
  const policy =
    '<policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>';
  writeFileSync(
    `${home}/bus.conf`,
    `<busconfig><listen>${address}</listen><servicedir>${home}</servicedir>${policy}</busconfig>`,
  );
  const name = 'org.gnome.keyring.SystemPrompter';
  if (prompter) writeFileSync(`${home}/${name}.service`, `[D-BUS Service]\nName=${name}\nExec=${prompter}\n`);

  const busArgs = [`--config-file=${home}/bus.conf`, '--print-address'];
  const bus = spawn('dbus-daemon', busArgs, { env, stdio: ['ignore', 'pipe', 'ignore'], detached: true });
  await once(bus.stdout, 'data');
  const daemon = spawn('gnome-keyring-daemon', ['--foreground', '--unlock', '--components=secrets'], {
    env,
    stdio: ['pipe', 'ignore', 'ignore'],
  });
  daemon.stdin.end('password');
  const send = (...args) =>
    spawnSync('dbus-send', ['--print-reply', '--dest=org.freedesktop.secrets', '/org/freedesktop/secrets', ...args], {
      env,
      encoding: 'utf8',
    });
  const close = () => {
    daemon.kill('SIGKILL');
    process.kill(-bus.pid, 'SIGKILL');
    rmSync(home, { recursive: true, force: true });
  };
  for (
    let tries = 200;
    !send('org.freedesktop.Secret.Service.ReadAlias', 'string:default').stdout.includes(COLLECTION);
    tries--
  ) {
    if (tries === 0) {
      close();
      throw new Error('GNOME Keyring did not start.');
    }
    await sleep(25);
  }
  return {
    env: { DBUS_SESSION_BUS_ADDRESS: address },
    bus,
    daemon,
    lock: () => send('org.freedesktop.Secret.Service.Lock', `array:objpath:${COLLECTION}`),
    /** devlogin's entries, as another client of the keyring sees them. */
    secrets: () => {
      const listing = execFileSync('secret-tool', ['search', '--all', 'service', 'devlogin'], {
        env,
        encoding: 'utf8',
        stdio: 'pipe',
      });
      return [...listing.matchAll(/^secret = (.*)/gm)].map((match) => match[1]);
    },
    close,
  };
}
