// The real paths that a config folder may have had when its login was stored.
import { existsSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { realPath } from '../../common/files';
import { readStateFile, writeStateFile } from '../state-files';

export function formerPaths(folder: string, key: string): string[] {
  const current = realPath(folder);
  const noted = readStateFile(folder, noteName(key));
  // A copy of the folder has the note too, while the original is still there and keeps its entry.
  const hasMoved = noted && (!existsSync(noted) || realPath(noted) === current);
  const paths = new Set([...(hasMoved ? [noted] : []), ...beforeLinking(folder)]);
  paths.delete(current);
  return [...paths];
}

export function notePath(folder: string, key: string, path: string): void {
  if (readStateFile(folder, noteName(key)) !== path) writeStateFile(folder, noteName(key), path);
}

function noteName(key: string): string {
  return `login-${key}.keychain`;
}

/** What the real path was before the folder, or one above it, was moved and linked back, as stow does. */
function beforeLinking(path: string): string[] {
  const parent = dirname(path);
  if (parent === path) return [path];
  return [realPath(parent), ...beforeLinking(parent)].map((each) => join(each, basename(path)));
}
