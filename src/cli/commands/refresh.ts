import type { Command } from 'commander';
import { openAccount } from '../../account/account';
import { warnOfIgnoredFlags } from '../../account/binding';
import { duration } from '../../common/text';
import type { Selection } from '../../config/profile';
import { refreshNow } from '../../token/refresh';
import type { Cli } from '../context';
import { isoTime, jsonLine } from '../format';
import { warnIfVariableOverridesLogin } from '../notices';
import { addCommonOptions, CONNECTION, optionsOf, takeSettings } from '../options';

export function define(command: Command, cli: Cli): void {
  command.option('--json', 'print the new expiry as JSON').action(() => refresh(cli, optionsOf(command)));
  takeSettings(command, [], CONNECTION);
  addCommonOptions(command, 'devlogin refresh --json');
}

async function refresh(cli: Cli, options: Selection & { json?: boolean }): Promise<void> {
  warnIfVariableOverridesLogin(cli);
  const login = await refreshNow(cli, await openAccount(cli, options));
  warnOfIgnoredFlags(cli, login, options.flags);
  const expiresAt = login.token?.expiresAt;
  if (options.json) cli.print(jsonLine({ expires_at: isoTime(expiresAt) }));
  else cli.say(`Refreshed.${expiresAt === undefined ? '' : ` The token lasts ${duration(expiresAt - cli.now())}.`}`);
}
