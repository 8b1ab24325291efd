import { statSync } from 'node:fs';
import { join } from 'node:path';
import { locksFolder } from '../state-files';

export type Release = () => void;

/** One way of locking. Nothing if another process holds the lock; throws if this way does not work here. */
export type LockMethod = (configFolder: string, name: string) => Promise<Release | undefined>;

/** Every release locks this path: a folder with a socket on Linux, and a file elsewhere. */
export function lockPath(configFolder: string, name: string): string {
  return join(locksFolder(configFolder), `${name}.lock`);
}

export function flockPath(configFolder: string, name: string): string {
  return join(locksFolder(configFolder), `flock-${name}.lock`);
}

/** Changes whenever the lock has been held. Every write to a login holds it, so this says when the store is worth reading. */
export function lockStamp(configFolder: string, name: string): string {
  try {
    return [lockPath, flockPath]
      .map((pathOf) => statSync(pathOf(configFolder, name), { throwIfNoEntry: false })?.mtimeMs)
      .join();
  } catch {
    return '';
  }
}
