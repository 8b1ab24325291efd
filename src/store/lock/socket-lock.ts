// This lock is a folder that contains a socket on which the lock's owner listens. The kernel accepts connections while
// the owner is alive, even if it is suspended, and refuses them after it has exited.
import { once } from 'node:events';
import { closeSync, mkdirSync, mkdtempSync, openSync, readdirSync, renameSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { dirname } from 'node:path';
import { systemCode } from '../../common/errors';
import { asOwner } from '../../common/owner';
import { deleteFile, deleteFolder, makePrivateFolder } from '../../common/write-files';
import { lockPath, type Release } from './method';

const NO_LISTENER_CODES = ['ECONNREFUSED', 'ENOENT'];
const SOCKETS_UNAVAILABLE_CODES = ['EPERM', 'EACCES', 'EAFNOSUPPORT', 'ENOSYS'];

export async function trySocketLock(folder: string, name: string): Promise<Release | undefined> {
  const path = lockPath(folder, name);
  if (await isHeld(folder, path)) return undefined;
  const candidateFolder = asOwner(folder, () => mkdtempSync(`${path}-`));
  const fd = asOwner(folder, () => openSync(candidateFolder, 'r'));
  const server = createServer((socket) => socket.destroy()).unref();
  const release = (): void => {
    // Closing also deletes the socket.
    server.close();
    closeSync(fd);
  };
  try {
    // The name is unique to this owner, so deleting the socket of an exited owner can never delete a live owner's.
    const socket = pathInFolder(fd, `${process.pid}-${Math.random().toString(36).slice(2)}`);
    await once(
      asOwner(folder, () => server.listen(socket)),
      'listening',
    ).catch(throwSocketsUnavailable);
    // A rename can replace only an empty folder, so only one of the competing processes succeeds.
    asOwner(folder, () => renameSync(candidateFolder, path));
    return release;
  } catch (error) {
    release();
    asOwner(folder, () => deleteFolder(candidateFolder));
    if (systemCode(error) === 'ENOTEMPTY' || systemCode(error) === 'EEXIST') return undefined;
    throw error;
  }
}

async function isHeld(folder: string, path: string): Promise<boolean> {
  const fd = asOwner(folder, () => {
    makePrivateFolder(dirname(path));
    mkdirSync(path, { recursive: true, mode: 0o700 });
    return openSync(path, 'r');
  });
  try {
    for (const socket of readdirSync(pathInFolder(fd, '')).map((name) => pathInFolder(fd, name))) {
      if (await isListening(asOwner(folder, () => connect({ path: socket })))) return true;
      asOwner(folder, () => deleteFile(socket));
    }
    return false;
  } finally {
    closeSync(fd);
  }
}

async function isListening(socket: Socket): Promise<boolean> {
  try {
    await once(socket, 'connect');
    return true;
  } catch (error) {
    const code = systemCode(error) ?? '';
    if (SOCKETS_UNAVAILABLE_CODES.includes(code)) throwSocketsUnavailable(error);
    // Other errors, such as the full connection queue of a suspended owner, do not prove that the owner has exited.
    return !NO_LISTENER_CODES.includes(code);
  } finally {
    socket.destroy();
  }
}

function throwSocketsUnavailable(error: unknown): never {
  const code = systemCode(error);
  throw Object.assign(new Error(`Unix sockets don't work here (${code})`), { code });
}

/** A socket's path is limited to 107 bytes, which a long home folder exceeds. This path through /proc is short. */
function pathInFolder(folderFd: number, name: string): string {
  return `/proc/self/fd/${folderFd}/${name}`;
}
