import { delimiter, resolve } from 'node:path';
import which from 'which';

/**
 * Returns a program's full path, or undefined if there is none. A bare name is looked up on PATH only. Windows would try
 * the current folder first, where a cloned repository could have put a program of that name.
 */
export function findProgram(env: NodeJS.ProcessEnv, name: string): string | undefined {
  const isPath = process.platform === 'win32' ? /[/\\]/.test(name) : name.includes('/');
  const folders = isPath ? ['.'] : (env.PATH ?? '').split(delimiter).filter(Boolean);
  for (const folder of folders) {
    const path = which.sync(resolve(folder.replaceAll('"', ''), name), { nothrow: true });
    if (path) return path;
  }
  return undefined;
}
