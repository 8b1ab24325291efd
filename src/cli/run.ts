import { isProfileName } from '../config/profile';
import type { Cli } from './context';
import { readQuickly } from './quick-reader';

export async function run(cli: Cli, args: string[]): Promise<void> {
  const invocation = readQuickly(args) ?? (await (await import('./program')).readWithCommander(cli, args));
  if (!invocation) return;
  cli.verbose = invocation.values.verbose === true;
  const { profile } = invocation.values;
  if (Array.isArray(profile) && new Set(profile).size > 1) {
    // A URL is not shown, because its query may hold a secret.
    const used = profile.at(-1) ?? '';
    cli.warn(`--profile is given more than once. Using ${isProfileName(used) ? `"${used}"` : 'the last one'}.`);
  }
  cli.signals.trap();
  await invocation.command.run?.(cli, invocation);
}
