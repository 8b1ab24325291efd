// npm prepares `npm install --global GIT_URL` by running `npm install` in a temporary clone, with --global still
// set. That moves the real installation aside and links the clone in its place, and then the clone is deleted.
import { cpSync, existsSync, lstatSync, readdirSync, realpathSync, renameSync, unlinkSync } from 'node:fs';
import { join } from 'node:path';

/** Puts the real installation back. Anywhere but in that clone it does nothing. */
export function undoGlobalLink() {
  const { _PACOTE_NO_PREPARE_: inGitClone, npm_config_global_prefix: prefix } = process.env;
  if (!inGitClone || !prefix) return;
  const modules = join(prefix, process.platform === 'win32' ? '' : 'lib', 'node_modules');
  const link = join(modules, 'devlogin');
  if (!existsSync(link) || !lstatSync(link).isSymbolicLink() || realpathSync(link) !== realpathSync('.')) return;
  // An upgrade has moved the previous version aside too; that one has its package.json already.
  const aside = readdirSync(modules).find(
    (name) => name.startsWith('.devlogin-') && !existsSync(join(modules, name, 'package.json')),
  );
  if (!aside) return;
  unlinkSync(link);
  renameSync(join(modules, aside), link);
  // Dependencies that were unpacked meanwhile went through the link.
  if (existsSync('node_modules')) cpSync('node_modules', join(link, 'node_modules'), { recursive: true });
}
