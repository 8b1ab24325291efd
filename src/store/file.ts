import { chmodSync, mkdirSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import type { Context } from '../common/context';
import { DevloginError, messageOf } from '../common/errors';
import { assertWritable, draftOf, readIfPresent, replaceFile } from '../common/files';
import type { Store } from './store';

export function fileStore(ctx: Context, configFolder: string, key: string): Store {
  const folder = join(configFolder, 'tokens');
  // The prefix keeps profiles such as `con` and `nul` clear of Windows' device names.
  const path = join(folder, `login-${key}.json`);

  async function attempt<T>(verb: string, work: () => T | Promise<T>): Promise<T> {
    try {
      return await work();
    } catch (error) {
      const hint = `Check that ${folder} is a folder of yours, on a writable disk with free space.`;
      throw new DevloginError('store', `Can't ${verb} ${path}: ${messageOf(error)}.`, hint);
    }
  }

  return {
    place: path,
    read: () => attempt('read', () => readIfPresent(path)),
    write: (record) =>
      attempt('write', () => {
        mkdirSync(folder, { recursive: true, mode: 0o700 });
        chmodSync(folder, 0o700);
        return replaceFile(ctx, path, record);
      }),
    remove: () =>
      attempt('delete', () => {
        for (const file of [draftOf(path), path]) rmSync(file, { force: true });
      }),
    check: () => attempt('write', () => assertWritable(folder)),
  };
}
