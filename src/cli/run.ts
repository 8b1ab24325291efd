import type { Cli } from './context';
import { readQuickly } from './quick-reader';

export async function run(cli: Cli, args: string[]): Promise<void> {
  const invocation = readQuickly(args) ?? (await (await import('./program')).readWithCommander(cli, args));
  if (!invocation) return;
  cli.verbose = invocation.values.verbose === true;
  cli.signals.trap();
  await invocation.command.run?.(cli, invocation);
}
