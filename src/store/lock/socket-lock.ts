// A lock as a folder that holds its owner's listening socket: the kernel accepts connections for a live owner, even
// a stopped one, and refuses them for a dead one.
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
    // No other owner has had this name, so clearing a dead owner's socket can't remove a live one's.
    const socket = pathInFolder(fd, `${process.pid}-${Math.random().toString(36).slice(2)}`);
    await once(
      asOwner(folder, () => server.listen(socket)),
      'listening',
    ).catch(throwSocketsUnavailable);
    // A rename replaces an empty folder only, so one contender wins.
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
    // Anything else, such as a stopped owner's full queue, is no proof of death.
    return !NO_LISTENER_CODES.includes(code);
  } finally {
    socket.destroy();
  }
}

function throwSocketsUnavailable(error: unknown): never {
  const code = systemCode(error);
  throw Object.assign(new Error(`Unix sockets don't work here (${code})`), { code });
}

/** A socket's path may be 107 bytes at most, which a long home folder exceeds. */
function pathInFolder(folderFd: number, name: string): string {
  return `/proc/self/fd/${folderFd}/${name}`;
}
