// The proxy's two ways in: a loopback port, and a Unix socket.
import { once } from 'node:events';
import { existsSync, lstatSync } from 'node:fs';
import type { Server } from 'node:http';
import { type AddressInfo, connect } from 'node:net';
import { dirname, relative, resolve } from 'node:path';
import { DevloginError, messageOf, systemCode } from '../common/errors';
import { deleteFile } from '../common/write-files';

/** The shortest of the platforms' limits. Node would silently truncate a longer path. */
const LONGEST_SOCKET_PATH = 103;

/** Returns the origin. */
export async function listenOnPort(server: Server, port = 0): Promise<string> {
  try {
    await once(server.listen(port, '127.0.0.1'), 'listening');
  } catch (error) {
    throw new DevloginError(
      'failed',
      `Can't listen on 127.0.0.1:${port} (${systemCode(error)}).`,
      'Stop what is using that port, or give another --port.',
    );
  }
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

/** Returns the socket's full path. */
export async function listenOnSocket(server: Server, typed: string): Promise<string> {
  const path = resolve(typed);
  const address = [path, `./${relative('.', path)}`].find((each) => Buffer.byteLength(each) <= LONGEST_SOCKET_PATH);
  try {
    if (!address) throw new Error(`its path is longer than ${LONGEST_SOCKET_PATH} bytes`);
    // Node would call this EACCES.
    if (!existsSync(dirname(path))) throw new Error('its folder does not exist');
    if (await isAbandoned(address)) deleteFile(path);
    // The socket is private from its first moment.
    const mask = process.umask(0o177);
    server.listen(address);
    process.umask(mask);
    await once(server, 'listening');
  } catch (error) {
    const cause =
      systemCode(error) === 'EADDRINUSE' ? 'it is in use, or is not a socket' : (systemCode(error) ?? messageOf(error));
    throw new DevloginError(
      'usage',
      `Can't listen on ${path}: ${cause}.`,
      'Give --socket a short, unused path in a folder that you can write to.',
    );
  }
  // Closing deletes the socket, and a signal ends the process without closing anything.
  process.once('exit', () => server.close());
  return path;
}

/** Left by a proxy that was killed. */
async function isAbandoned(path: string): Promise<boolean> {
  if (!lstatSync(path, { throwIfNoEntry: false })?.isSocket()) return false;
  const socket = connect({ path });
  const refused = await once(socket, 'connect').then(
    () => false,
    (error: unknown) => systemCode(error) === 'ECONNREFUSED',
  );
  socket.destroy();
  return refused;
}
