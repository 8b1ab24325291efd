// Kernel locks on an open file, which last until it is closed.
import { closeSync, constants, existsSync, futimesSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { systemCode } from '../../common/errors';
import { asOwner } from '../../common/owner';
import { makePrivateFolder } from '../../common/write-files';
import { flockPath, lockPath, type Release } from './method';

export class NoFlock extends Error {}

/** Windows (UV_FS_O_EXLOCK), macOS and the BSDs (O_EXLOCK) lock a file as they open it. Node names neither flag. */
export async function tryOpenLock(folder: string, name: string): Promise<Release | undefined> {
  const exclusive = process.platform === 'win32' ? 0x1000_0000 : 0x20 | constants.O_NONBLOCK;
  try {
    const fd = openLockFile(folder, lockPath(folder, name), exclusive);
    return () => release(fd);
  } catch (error) {
    if (systemCode(error) === 'EBUSY' || systemCode(error) === 'EAGAIN') return undefined;
    throw error;
  }
}

/** Node has no flock call. The flock command locks our descriptor, and the lock outlives that command. */
export async function tryFlock(folder: string, name: string): Promise<Release | undefined> {
  const { spawnSync } = await import('node:child_process');
  const fd = openLockFile(folder, flockPath(folder, name));
  const { status, error } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'ignore', fd],
    env: { PATH: `${process.env.PATH}:/usr/bin:/bin` },
  });
  if (status === 0) return () => release(fd);
  closeSync(fd);
  // No status: a signal ended it, so try again.
  if (!error && (status === 1 || status === null)) return undefined;
  if (error && systemCode(error) !== 'ENOENT') throw error;
  throw new NoFlock(error ? 'the flock command is missing' : `flock failed with status ${status}`);
}

function release(fd: number): void {
  try {
    futimesSync(fd, new Date(), new Date());
  } catch {
    // The time is only a sign for `lockStamp`, and a read-only file takes none.
  }
  closeSync(fd);
}

function openLockFile(folder: string, path: string, flags = 0): number {
  return asOwner(folder, () => {
    try {
      makePrivateFolder(dirname(path));
      return openSync(path, constants.O_RDWR | constants.O_CREAT | flags, 0o600);
    } catch (error) {
      const isReadOnly = ['EROFS', 'EACCES'].includes(systemCode(error) ?? '');
      // Reading is enough for a lock. A folder that was always read-only, as under Nix, is itself the lock.
      const readable = existsSync(dirname(path)) ? path : folder;
      if (!isReadOnly || !existsSync(readable)) throw error;
      return openSync(readable, constants.O_RDONLY | flags);
    }
  });
}
