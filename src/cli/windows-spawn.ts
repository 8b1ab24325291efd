import type { spawn } from 'node:child_process';
import crossSpawn from 'cross-spawn';
import which from 'which';

/** cross-spawn runs .cmd shims through cmd.exe, with the quoting that it needs. */
export async function windowsSpawn(command: string): Promise<typeof spawn> {
  // It would also pass an unknown command to cmd.exe, so this throws ENOENT first.
  await which(command);
  return crossSpawn as typeof spawn;
}
