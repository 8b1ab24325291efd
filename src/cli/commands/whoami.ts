import type { Command } from 'commander';
import { withSource } from '../../login/with-source';
import { identify } from '../../status/identity';
import type { TokenRequest } from '../../token/source';
import type { Cli } from '../context';
import { jsonLine } from '../format';
import { addCommonOptions, CONNECTION, optionsOf, takeSettings } from '../options';
import { identityJson, identityText } from '../terminal/identity-view';

export function define(command: Command, cli: Cli): void {
  command
    .option('--check', 'ask the provider whether the login still holds')
    .option('--json', 'print JSON')
    .option('--ignore-env', "don't use AGENT_TOKEN")
    .action(() => whoami(cli, optionsOf(command)));
  takeSettings(command, [], CONNECTION);
  addCommonOptions(command, 'devlogin whoami --check');
}

async function whoami(cli: Cli, options: TokenRequest & { check?: boolean; json?: boolean }): Promise<void> {
  const identity = await withSource(cli, options, async (source) =>
    identify(cli, options.check ? await (await import('../../status/check')).confirm(cli, source) : source),
  );
  if (options.json && !identity.verified && Object.keys(identity.claims).length > 0) {
    cli.warn('These claims are unverified: they were read from the token as it is.');
  }
  cli.print(options.json ? jsonLine(identityJson(identity)) : identityText(identity, cli.now()));
}
