// A real GnuPG home of its own, for the benchmark and the tests.
import { execFileSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export function startGnupg() {
  const home = mkdtempSync(join(tmpdir(), 'devlogin-gpg-'));
  const env = { GNUPGHOME: home };
  const run = (command, ...args) =>
    execFileSync(command, args, { env: { ...env, PATH: process.env.PATH }, encoding: 'utf8', stdio: 'pipe' });
  const gpg = (...args) => run('gpg', '--batch', '--yes', '--pinentry-mode', 'loopback', ...args);
  return {
    home,
    env,
    gpg,
    /** Returns the new key's fingerprint. */
    newKey(email, { passphrase = '', canEncrypt = true } = {}) {
      gpg(
        '--passphrase',
        passphrase,
        '--quick-generate-key',
        email,
        ...(canEncrypt ? ['future-default', 'default'] : ['ed25519', 'sign']),
      );
      return /^fpr:+(\w+)/m.exec(gpg('--with-colons', '--list-keys', `<${email}>`))[1];
    },
    forgetPassphrases: () => run('gpgconf', '--reload', 'gpg-agent'),
    close() {
      run('gpgconf', '--kill', 'all');
      rmSync(home, { recursive: true, force: true, maxRetries: 5 });
    },
  };
}
