// Reads the files that hold a client's credentials. Each may be a pipe, which has its content only once.

import { statSync } from 'node:fs';
import type { Context } from '../common/context';
import { readIfPresent, readSettingFile } from '../common/files';

/** A regular file is read for each request, because it may have been replaced. */
export function readKeyFile(ctx: Context, flag: string, path: string): string {
  const earlier = credentialsRead(ctx).get(path);
  return earlier !== undefined && !isRegularFile(path) ? earlier : readTokenFile(ctx, flag, path);
}

/** A named pipe may give a new token each time, so the last one is used only if it gives nothing. */
export function readTokenFile(ctx: Context, flag: string, path: string): string {
  const texts = credentialsRead(ctx);
  const text = readSettingFile(flag, path) || (isRegularFile(path) ? '' : (texts.get(path) ?? ''));
  texts.set(path, text);
  return text;
}

/** The content of a credential file, as far as it is known without waiting for a pipe. */
export function knownContent(ctx: Context, path: string): string | undefined {
  try {
    return credentialsRead(ctx).get(path) ?? (isRegularFile(path) ? readIfPresent(path) : undefined);
  } catch {
    return undefined;
  }
}

function isRegularFile(path: string): boolean {
  return statSync(path, { throwIfNoEntry: false })?.isFile() === true;
}

function credentialsRead(ctx: Context): Map<string, string> {
  return ctx.once('credential files', () => new Map());
}
