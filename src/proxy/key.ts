// The throwaway key that callers present in place of a token.
import { chmodSync, existsSync, statSync, writeFileSync } from 'node:fs';
import { DevloginError, messageOf } from '../common/errors';
import { readSettingFile } from '../common/files';
import { randomValue } from '../oauth/grants/pkce';

export function proxyKey(file: string | undefined): string {
  if (file === undefined) return randomValue();
  try {
    if (!existsSync(file)) writeFileSync(file, `${randomValue()}\n`, { mode: 0o600, flag: 'wx' });
    const entry = statSync(file);
    if (entry.isFile() && entry.mode & 0o077) chmodSync(file, 0o600);
  } catch (error) {
    throw new DevloginError(
      'usage',
      `Can't keep the key in the file given as --key-file: ${messageOf(error)}.`,
      'Give a path in a folder of yours.',
    );
  }
  const key = readSettingFile('--key-file', file).trim();
  // The key is printed as NAME=value, so it holds nothing special to a shell.
  if (/^[\w.~+/-]+=*$/.test(key)) return key;
  throw new DevloginError(
    'usage',
    'The file given as --key-file holds no key.',
    'Give one line of letters and digits, or a path where a new key can be made.',
  );
}
