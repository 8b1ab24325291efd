// A throwaway user: a home, a config, a clock, and the built command.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import * as fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { BIN, findCommand } from '../../scripts/lib/machine.mjs';

export const MINUTE = 60_000;

export function sandbox(extraEnv = {}) {
  const root = fs.realpathSync(fs.mkdtempSync(join(tmpdir(), 'devlogin-test-')));
  const home = join(root, 'home of Zoë');
  const dir = join(home, 'config');
  const clock = join(root, 'clock');
  const children = [];
  fs.mkdirSync(home);
  fs.mkdirSync(join(root, 'bin'));
  fs.symlinkSync(BIN, join(root, 'bin/devlogin'));
  fs.writeFileSync(clock, '0');
  onTestFinished(async () => {
    for (const child of children) child.kill('SIGKILL');
    await fs.promises.rm(root, { recursive: true, force: true, maxRetries: 5 });
  });

  const env = {
    PATH: [join(root, 'bin'), dirname(process.execPath), process.env.PATH].join(':'),
    HOME: home,
    TMPDIR: root,
    LANG: 'C.UTF-8',
    DEVLOGIN_CONFIG_DIR: dir,
    DEVLOGIN_STORE: 'file',
    DBUS_SESSION_BUS_ADDRESS: `unix:path=${root}/no-bus`,
    NODE_OPTIONS: `--require ${JSON.stringify(join(import.meta.dirname, 'preload.cjs'))}`,
    FAKE_CLOCK_FILE: clock,
    ...extraEnv,
  };

  /** `args` is a list, or a string of words. The promise also carries the running `child`. */
  function run(args, { input = '', env: more = {}, command = 'devlogin' } = {}) {
    const child = spawn(command, typeof args === 'string' ? args.split(' ') : args, {
      env: { ...env, ...more },
      cwd: home,
    });
    const output = { stdout: '', stderr: '' };
    children.push(child);
    for (const name of ['stdout', 'stderr']) {
      child[name].setEncoding('utf8').on('data', (text) => {
        output[name] += text;
      });
    }
    child.stdin.on('error', () => {}).end(input);
    const done = once(child, 'close').then(([code, signal]) => ({ code, signal, ...output }));
    return Object.assign(done, { child, output });
  }

  async function ok(args, options) {
    const result = await run(args, options);
    expect(result.code, result.stderr).toBe(0);
    return result;
  }

  const recordPath = (profile = 'default') => join(dir, `tokens/login-${profile}.json`);
  const offset = () => Number(fs.readFileSync(clock, 'utf8'));
  return {
    root,
    home,
    dir,
    env,
    run,
    ok,
    recordPath,
    out: async (args, options) => (await ok(args, options)).stdout.trim(),
    json: async (args, options) => JSON.parse((await ok(args, options)).stdout),
    shell: (script, options) => run(['-c', script], { ...options, command: 'bash' }),
    /** Asserts the exit status, an empty stdout, and an error of two lines that match. */
    async fails(args, code, pattern, options) {
      const result = await run(args, options);
      expect({ code: result.code, stdout: result.stdout }, result.stderr).toEqual({ code, stdout: '' });
      expect(result.stderr).toMatch(/(^|\n)error: .+\nhint: .+\n$/);
      expect(result.stderr).toMatch(pattern);
      return result;
    },
    offset,
    now: () => Date.now() + offset(),
    advance(ms) {
      fs.writeFileSync(`${clock}.next`, String(offset() + ms));
      fs.renameSync(`${clock}.next`, clock);
    },
    file(name, content, mode) {
      const path = join(home, name);
      fs.mkdirSync(dirname(path), { recursive: true });
      fs.writeFileSync(path, content, { mode });
      return path;
    },
    config: () => JSON.parse(fs.readFileSync(join(dir, 'config.json'), 'utf8')),
    record: (profile) => JSON.parse(fs.readFileSync(recordPath(profile), 'utf8')),
  };
}

/** Skips the test, and says why, unless these commands are installed. */
export function needs(context, ...commands) {
  const missing = commands.filter((command) => !findCommand(command));
  if (missing.length > 0) skip(context, `not installed: ${missing.join(', ')}`);
}

/** Elsewhere, the keychain can be neither replaced nor hidden, and a test would reach the user's own. */
export function needsLinux(context) {
  if (process.platform !== 'linux') skip(context, 'it needs Linux');
}

export function skip(context, reason) {
  console.warn(`Skipped "${context.task.name}": ${reason}`);
  context.skip(reason);
}

/** An unsigned token that merely looks like a JWT. */
export function fakeJwt(claims, header = { alg: 'RS256' }) {
  return `${[header, claims].map((part) => Buffer.from(JSON.stringify(part)).toString('base64url')).join('.')}.c2ln`;
}
