// Finds the user's GnuPG keys.

import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import type { Context } from '../../common/context';
import { variable } from '../../common/context';
import { DevloginError, messageOf } from '../../common/errors';
import { readIfPresent } from '../../common/files';
import { runGpg } from './run-gpg';

/** The ids in the `.gpg-id` file of the user's `pass` store. Returns undefined if there are none. */
export function passwordStoreKeyIds(ctx: Context): string[] | undefined {
  let text: string | undefined;
  try {
    text = readIfPresent(join(variable(ctx, 'PASSWORD_STORE_DIR') ?? join(homedir(), '.password-store'), '.gpg-id'));
  } catch (error) {
    ctx.trace(`No .gpg-id: ${messageOf(error)}`);
  }
  const ids = (text ?? '')
    .split(/[\r\n]+/)
    .map((line) => line.replace(/#.*/, '').trim())
    .filter(Boolean);
  return ids.length > 0 ? ids : undefined;
}

/** The fingerprint of a secret key that can encrypt, among `ids` if any are given. Returns undefined if there is none, or GnuPG is not installed. */
export async function ownKey(ctx: Context, ids: string[] = []): Promise<string | undefined> {
  try {
    const usual =
      process.platform === 'win32' ? join(variable(ctx, 'APPDATA') ?? '', 'gnupg') : join(homedir(), '.gnupg');
    // Running gpg would create this folder.
    if (!existsSync(variable(ctx, 'GNUPGHOME') ?? usual)) return undefined;
    const { output } = await runGpg(ctx, ['--with-colons', '--list-secret-keys', '--', ...ids]);
    // Each key is a `sec` line, followed by its `fpr` line. Field 12 has an E if a valid subkey can encrypt.
    const rows = output.split(/\r?\n/).map((line) => line.split(':'));
    const at = rows.findIndex((row) => row[0] === 'sec' && row[11]?.includes('E') && !row[11].includes('D'));
    return at === -1 ? undefined : rows[at + 1]?.[9];
  } catch {
    return undefined;
  }
}

export class NoGpgKey extends DevloginError {}
