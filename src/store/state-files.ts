// Small facts that processes leave for each other in locks/. None is a secret, and losing one loses no token.
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { readIfPresent } from '../common/files';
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

/** No text deletes the note. False if that could not be done, as in a read-only folder. Hold the profile's lock. */
export function writeStateFile(configFolder: string, name: string, text: string | undefined): boolean {
  const path = join(locksFolder(configFolder), name);
  try {
    asOwner(configFolder, () => {
      if (text === undefined) return deleteFile(path);
      makePrivateFolder(locksFolder(configFolder));
      replaceFile(path, text);
    });
    return true;
  } catch {
    return false;
  }
}
