// The real paths that a config folder may have had when its login was stored.

import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { realPath } from '../../common/files';
import type { HeldLock } from '../../common/held-lock';
import { readStateFile, writeStateFile } from '../state-files';

export function formerPaths(folder: string, key: string): string[] {
  const current = realPath(folder);
  const remembered = readStateFile(folder, stateFileName(key));
  // A copy of the folder has the state file too, while the original is still there and keeps its entry.
  const hasMoved = remembered && (!existsSync(remembered) || realPath(remembered) === current);
  const paths = new Set([...(hasMoved ? [remembered] : []), ...beforeLinking(folder)]);
  paths.delete(current);
  return [...paths];
}

export function rememberPath(lock: HeldLock, key: string, path: string): void {
  if (readStateFile(lock.folder, stateFileName(key)) !== path) writeStateFile(lock, stateFileName(key), path);
}

function stateFileName(key: string): string {
  return `login-${key}.keychain`;
}

/** What the real path was before the folder, or one above it, was moved and linked back, as stow does. */
function beforeLinking(path: string): string[] {
  const parent = dirname(path);
  if (parent === path) return [path];
  return [realPath(parent), ...beforeLinking(parent)].map((each) => join(each, basename(path)));
}
