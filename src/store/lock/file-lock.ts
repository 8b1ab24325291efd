// Kernel locks on an open file. Each is held until the file is closed.
import { closeSync, constants, existsSync, futimesSync, openSync } from 'node:fs';
import { dirname } from 'node:path';
import { systemCode } from '../../common/errors';
import { asOwner } from '../../common/owner';
import { makePrivateFolder } from '../../common/write-files';
import { flockPath, lockPath, type Release } from './method';

export class NoFlock extends Error {}

/**
 * Windows (UV_FS_O_EXLOCK), macOS and the BSDs (O_EXLOCK) can lock a file as they open it. Node has no constant for
 * either flag.
 */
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

/**
 * Node has no flock call, so the flock command locks this process's file descriptor. The lock remains after the command
 * exits.
 */
export async function tryFlock(folder: string, name: string): Promise<Release | undefined> {
  const { spawnSync } = await import('node:child_process');
  const fd = openLockFile(folder, flockPath(folder, name));
  const { status, error } = spawnSync('flock', ['-n', '3'], {
    stdio: ['ignore', 'ignore', 'ignore', fd],
    env: { PATH: [process.env.PATH, '/usr/bin:/bin'].filter(Boolean).join(':') },
  });
  if (status === 0) return () => release(fd);
  closeSync(fd);
  // A null status means that a signal killed the command, so the caller should try again.
  if (!error && (status === 1 || status === null)) return undefined;
  if (error && systemCode(error) !== 'ENOENT') throw error;
  throw new NoFlock(error ? 'the flock command is missing' : `flock failed with status ${status}`);
}

function release(fd: number): void {
  try {
    futimesSync(fd, new Date(), new Date());
  } catch {
    // Only `lockStamp` uses the modification time, and it can't be set on a read-only file.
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
      // Read access is enough to take a lock. If the config folder has always been read-only, as under Nix, there is no
      // lock file, so the folder itself is locked.
      const readable = existsSync(dirname(path)) ? path : folder;
      if (!isReadOnly || !existsSync(readable)) throw error;
      return openSync(readable, constants.O_RDONLY | flags);
    }
  });
}
