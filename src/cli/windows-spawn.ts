import type { ChildProcess, SpawnOptions } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import crossSpawn from 'cross-spawn';
import { readIfPresent } from '../common/files';
import { findProgram } from '../common/find-program';

/** cross-spawn runs .cmd shims through cmd.exe, with the quoting that it needs. It is given only full paths. */
export function windowsSpawn(command: string, args: string[], options: SpawnOptions): ChildProcess {
  const path = findProgram(process.env, command);
  if (!path || /\.ps1$/i.test(path)) {
    const isFile = path !== undefined || (existsSync(command) && /[/\\]|\.ps1$/i.test(command));
    throw Object.assign(new Error(), { code: isFile ? 'it is not a program' : 'ENOENT' });
  }
  process.env.ComSpec ??= join(process.env.SystemRoot ?? 'C:\\Windows', 'System32', 'cmd.exe');
  const interpreter = /\.(exe|com|cmd|bat)$/i.test(path) ? undefined : interpreterOf(path);
  return interpreter ? windowsSpawn(interpreter, [path, ...args], options) : crossSpawn(path, args, options);
}

/** cross-spawn would look for the interpreter of a #! line in the current folder. */
function interpreterOf(script: string): string | undefined {
  return /^#! *(?:\S*\/env +)?(?:\S*\/)?(\S+)/.exec(readIfPresent(script, 64) ?? '')?.[1];
}
