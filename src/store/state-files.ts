// Small files in locks/ that processes leave for each other. None holds a secret, and losing one loses no token.

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent } from '../common/files';
import type { HeldLock } from '../common/held-lock';
import { asOwner } from '../common/owner';
import { deleteFile, makePrivateFolder, replaceFile } from '../common/write-files';

export function locksFolder(configFolder: string): string {
  return join(configFolder, 'locks');
}

export function listStateFiles(configFolder: string): string[] {
  try {
    return asOwner(configFolder, () => readdirSync(locksFolder(configFolder)));
  } catch {
    return [];
  }
}

export function readStateFile(configFolder: string, name: string): string | undefined {
  try {
    return asOwner(configFolder, () => readIfPresent(join(locksFolder(configFolder), name)));
  } catch {
    return undefined;
  }
}

/** Deletes the file if `text` is undefined. A failure, as in a read-only folder, is ignored. */
export function writeStateFile({ folder }: HeldLock, name: string, text: string | undefined): void {
  const path = join(locksFolder(folder), name);
  try {
    asOwner(folder, () => {
      if (text === undefined) return deleteFile(path);
      makePrivateFolder(locksFolder(folder));
      replaceFile(path, text);
    });
  } catch {
    // Every reader copes with a missing file.
  }
}
