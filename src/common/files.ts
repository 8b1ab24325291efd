import {
  accessSync,
  closeSync,
  constants,
  existsSync,
  fsyncSync,
  mkdirSync,
  openSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Context } from './context';
import { DevloginError, messageOf, systemCode } from './errors';
import { decodeText } from './text';

function readText(path: string): string {
  // Node reads UTF-8 by a much shorter route than bytes, so bytes are read only if that goes wrong.
  const text = readFileSync(path, 'utf8');
  return text.includes('\0') || text.startsWith('\ufeff') ? decodeText(readFileSync(path)) : text;
}

/** A file's text, or nothing if it does not exist. */
export function readIfPresent(path: string): string | undefined {
  try {
    return readText(path);
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** The text of the file that a setting names. */
export function readSettingFile(flag: string, path: string): string {
  try {
    return readText(path);
  } catch (error) {
    // The path is left out: people pass the secret itself by mistake.
    const message = `Can't read the file given as ${flag}: ${messageOf(error)}.`;
    throw new DevloginError('usage', message, `Give ${flag} the path of a readable file, not its contents.`);
  }
}

/** A path with its links resolved, as far as it exists. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

/** Throws unless files could be made in `folder`. It creates nothing. */
export function assertWritable(folder: string): void {
  if (!existsSync(folder) && dirname(folder) !== folder) assertWritable(dirname(folder));
  else accessSync(`${folder}/.`, constants.W_OK);
}

/** Where `replaceFile` drafts. Writers hold a lock, so one name serves and crashes don't pile up drafts. */
export function draftOf(path: string): string {
  return `${path}.tmp`;
}

/** Writes a file so that a reader, or a crash, finds the old content or the new. */
export async function replaceFile(ctx: Context, path: string, text: string, mode = 0o600): Promise<void> {
  const draft = draftOf(path);
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  rmSync(draft, { force: true });
  try {
    writeFileSync(draft, text, { mode, flag: 'wx', flush: true });
    await renameWhenFree(ctx, draft, path);
  } catch (error) {
    rmSync(draft, { force: true });
    throw error;
  }
  flushFolder(dirname(path));
}

/** Windows refuses to replace a file while a reader or a virus scanner has it open. */
async function renameWhenFree(ctx: Context, from: string, to: string): Promise<void> {
  for (let tries = 250; ; tries--) {
    try {
      return renameSync(from, to);
    } catch (error) {
      const busy = process.platform === 'win32' && ['EPERM', 'EBUSY', 'EACCES'].includes(systemCode(error) ?? '');
      if (!busy || tries === 0) throw error;
      await ctx.sleep(20);
    }
  }
}

/** Makes a rename outlast a power cut, on the file systems that can. */
function flushFolder(folder: string): void {
  let fd: number | undefined;
  try {
    fd = openSync(folder, 'r');
    fsyncSync(fd);
  } catch {
    // The file is in place either way.
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}
