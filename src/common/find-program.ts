import { resolve, sep } from 'node:path';
import which from 'which';

const WINDOWS = process.platform === 'win32';

/**
 * Returns a program's full path, or undefined if there is none. A bare name is looked up on PATH only. Windows would try
 * the current folder first, where a cloned repository could have put a program of that name. `pathExt` replaces PATHEXT.
 */
export function findProgram(env: NodeJS.ProcessEnv, name: string, pathExt?: string): string | undefined {
  const isPath = WINDOWS ? /[/\\]/.test(name) : name.includes('/');
  for (const folder of isPath ? ['.'] : foldersIn(env.PATH ?? '')) {
    // Without the separator, `C:` would mean the current folder of that drive.
    const path = which.sync(resolve(folder + sep, name), { nothrow: true, pathExt });
    if (path) return path;
  }
  return undefined;
}

/** An empty entry would mean the current folder. On Windows, an entry may be quoted, and may then contain a semicolon. */
function foldersIn(path: string): string[] {
  if (!WINDOWS) return path.split(':').filter(Boolean);
  const entries = path.match(/("[^"]*"|[^;])+/g) ?? [];
  return entries.map((entry) => entry.replaceAll('"', '').trim()).filter(Boolean);
}
