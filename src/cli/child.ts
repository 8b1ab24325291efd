// Runs a command as if devlogin were not in between.
import type { ChildProcess } from 'node:child_process';
import { DevloginError, messageOf, systemCode } from '../common/errors';
import type { Cli } from './context';
import { report } from './report';
import { statusAfter } from './signals';

const FROM_KEYBOARD: NodeJS.Signals[] = ['SIGINT', 'SIGQUIT'];
const OTHERS: NodeJS.Signals[] =
  process.platform === 'win32' ? ['SIGTERM', 'SIGHUP'] : ['SIGTERM', 'SIGHUP', 'SIGUSR1', 'SIGUSR2', 'SIGALRM'];

/** The command's exit status, as a shell would give it. */
export async function runChild(cli: Cli, [command = '', ...args]: string[], env: NodeJS.ProcessEnv): Promise<number> {
  let child: ChildProcess | undefined;
  cli.signals.ignore();
  for (const signal of [...FROM_KEYBOARD, ...OTHERS]) {
    process.on(signal, () => {
      const reachedChildToo = FROM_KEYBOARD.includes(signal) && sharesKeyboard();
      if (!reachedChildToo) child?.kill(signal);
    });
  }
  try {
    const start =
      process.platform === 'win32'
        ? await (await import('./windows-spawn')).windowsSpawn(command)
        : process.getBuiltinModule('node:child_process').spawn;
    return await new Promise<number>((resolve, reject) => {
      child = start(command, args, { env, stdio: 'inherit' });
      child.on('error', reject).on('exit', (code, signal) => resolve(signal ? statusAfter(signal) : (code ?? 1)));
    });
  } catch (error) {
    const missing = systemCode(error) === 'ENOENT';
    const cause = missing ? 'no such command' : (systemCode(error) ?? messageOf(error));
    const hint = missing
      ? "Check its name and PATH. For shell syntax: `devlogin exec -- sh -c '…'`."
      : 'Check that it is an executable file.';
    report(cli, new DevloginError('failed', `Can't run ${command}: ${cause}.`, hint));
    return missing ? 127 : 126;
  }
}

/** A terminal sends Ctrl-C to the child as well, and a second Ctrl-C means "abort" to many tools. */
function sharesKeyboard(): boolean {
  return process.platform === 'win32' || process.getBuiltinModule('node:tty').isatty(0);
}
