// The installed package in Windows Node under Wine, in a folder whose name has a space and accents.
import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { installInto, ROOT } from '../../scripts/lib/machine.mjs';

export const WINE = join(ROOT, '.cache/wine');
export const windowsPath = (path) => `Z:${path.replaceAll('/', '\\')}`;

export function installForWindows(folder) {
  const bin = installInto(folder);
  fs.cpSync(join(WINE, 'keyring'), join(folder, 'node_modules/@napi-rs/keyring-win32-x64-msvc'), { recursive: true });
  return bin;
}

/** Credential Manager is in the registry. So a copy of the registry gives a keychain, and a Wine server, of one's own. */
function throwawayPrefix(root) {
  const prefix = join(root, 'prefix');
  fs.mkdirSync(prefix);
  for (const name of fs.readdirSync(join(WINE, 'prefix'))) {
    const original = join(WINE, 'prefix', name);
    if (fs.statSync(original).isDirectory()) fs.symlinkSync(original, join(prefix, name));
    else fs.copyFileSync(original, join(prefix, name));
  }
  return prefix;
}

export async function startWindows() {
  const root = fs.mkdtempSync(join(tmpdir(), 'devlogin-wine-'));
  const folder = join(root, 'Zoë Müller');
  const bin = installForWindows(folder);
  const env = {
    PATH: process.env.PATH,
    HOME: root,
    LANG: 'C.UTF-8',
    WINEPREFIX: throwawayPrefix(root),
    WINEDEBUG: '-all',
  };
  const node = join(WINE, 'node20/bin/node.exe');
  const server = createServer();
  await once(server.listen(0, '127.0.0.1'), 'listening');
  const log = fs.openSync(join(root, 'log'), 'w');
  const launcher = windowsPath(join(import.meta.dirname, 'wine-launcher.cjs'));
  spawn('wine', [node, launcher, `${server.address().port}`], { env, stdio: ['ignore', log, log] });
  const [socket] = await once(server, 'connection');
  const waiting = new Map();
  createInterface({ input: socket.on('error', () => {}) }).on('line', (line) => {
    const { id, code } = JSON.parse(line);
    waiting.get(id)(code);
  });

  /** The promise also has `stdout()`, the output so far. */
  function run(args, { input = '', env: more, cwd }) {
    const id = waiting.size;
    const files = ['in', 'out', 'err'].map((name) => join(root, `${id}.${name}`));
    for (const path of files) fs.writeFileSync(path, path === files[0] ? input : '');
    const read = (index) => fs.readFileSync(files[index], 'utf8');
    const order = {
      id,
      args: [windowsPath(bin), ...args],
      env: more,
      cwd: windowsPath(cwd),
      files: files.map(windowsPath),
    };
    const exited = new Promise((resolve) => waiting.set(id, resolve));
    socket.write(`${JSON.stringify(order)}\n`);
    return Object.assign(
      exited.then((code) => ({ code, stdout: read(1), stderr: read(2) })),
      { stdout: () => read(1) },
    );
  }

  return {
    folder,
    node: windowsPath(node),
    run,
    close() {
      server.close();
      for (const flag of ['--kill', '--wait']) spawnSync('wineserver', [flag], { env });
      fs.rmSync(root, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
