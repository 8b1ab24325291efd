import { closeSync, existsSync, openSync, readFileSync, readSync, realpathSync, statSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { DevloginError, messageOf, systemCode } from './errors';
import { decodeText } from './text';

const MIB = 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;
/** For every file that has no limit of its own. A bundle of all public root certificates is a quarter of a MiB. */
const LIMIT_MIB = 4;

/** Reads once, and not by the file's size, so that a pipe works and an endless device is cut off. */
export function readBytes(path: string, limitMib = LIMIT_MIB): Buffer {
  const fd = openSync(path, 'r');
  try {
    const chunks: Buffer[] = [];
    const buffer = Buffer.allocUnsafe(CHUNK_BYTES);
    let size = 0;
    for (let count = readSync(fd, buffer); count > 0; count = readSync(fd, buffer)) {
      size += count;
      if (size > limitMib * MIB)
        throw Object.assign(new Error(`it is larger than ${limitMib} MiB`), { code: 'TOO_LARGE' });
      chunks.push(Buffer.from(buffer.subarray(0, count)));
    }
    return Buffer.concat(chunks);
  } finally {
    closeSync(fd);
  }
}

/** A file's text, or nothing if it does not exist. */
export function readIfPresent(path: string, limitMib = LIMIT_MIB): string | undefined {
  try {
    return readRegularUtf8File(path, limitMib) ?? decodeText(readBytes(path, limitMib));
  } catch (error) {
    if (systemCode(error) === 'ENOENT') return undefined;
    throw error;
  }
}

/** Node reads a plain UTF-8 file by a much shorter route. Nothing for a pipe, a device, or another encoding. */
function readRegularUtf8File(path: string, limitMib: number): string | undefined {
  const entry = statSync(path);
  if (!entry.isFile() || entry.size === 0 || entry.size > limitMib * MIB) return undefined;
  const text = readFileSync(path, 'utf8');
  return text.includes('\0') || text.startsWith('\ufeff') ? undefined : text;
}

/** The content of the file that a setting names. */
export function readSettingBytes(flag: string, path: string): Buffer {
  try {
    return readBytes(path);
  } catch (error) {
    // The path is left out: people pass the secret itself by mistake.
    const message = `Can't read the file given as ${flag}: ${messageOf(error)}.`;
    const tooLarge = systemCode(error) === 'TOO_LARGE';
    const hint = tooLarge
      ? 'Check that it is the right file.'
      : `Give ${flag} the path of a readable file, not its contents.`;
    throw new DevloginError('usage', message, hint);
  }
}

export function readSettingFile(flag: string, path: string): string {
  return decodeText(readSettingBytes(flag, path));
}

/** A path with its links resolved, as far as it exists. */
export function realPath(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return dirname(path) === path ? path : join(realPath(dirname(path)), basename(path));
  }
}

export function nearestExisting(path: string): string {
  return existsSync(path) || dirname(path) === path ? path : nearestExisting(dirname(path));
}
