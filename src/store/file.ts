import { join } from 'node:path';
import { DevloginError, messageOf, systemCode } from '../common/errors';
import { readIfPresent } from '../common/files';
import { asOwner, ownershipHint } from '../common/owner';
import { assertWritable, deleteFile, makePrivateFolder, replaceFile, tempPathFor } from '../common/write-files';
import type { Store } from './store';

/** Enough for a record in which every token came in a response of the maximum size. */
const LIMIT_MIB = 32;

export function fileStore(configFolder: string, key: string, extension = 'json'): Store {
  const folder = join(configFolder, 'tokens');
  // The prefix keeps profiles such as `con` and `nul` clear of Windows' device names.
  const path = join(folder, `login-${key}.${extension}`);

  async function attempt<T>(verb: string, work: () => T): Promise<T> {
    try {
      return asOwner(configFolder, work);
    } catch (error) {
      const usual =
        systemCode(error) === 'TOO_LARGE'
          ? 'No login is that large. Delete the file, and log in again.'
          : `Check that ${folder} is a folder of yours, on a writable disk with free space.`;
      const hint = ownershipHint(error, configFolder, path) ?? usual;
      throw new DevloginError('store', `Can't ${verb} ${path}: ${messageOf(error)}.`, hint);
    }
  }

  return {
    place: path,
    read: () => attempt('read', () => readIfPresent(path, LIMIT_MIB)),
    write: (record) =>
      attempt('write', () => {
        makePrivateFolder(folder);
        replaceFile(path, record);
      }),
    remove: () => attempt('delete', () => [tempPathFor(path), path].forEach(deleteFile)),
    check: () => attempt('write', () => assertWritable(folder)),
  };
}
