import { type Command, Option } from 'commander';
import { assertSaved, useProfile } from '../../account/profiles';
import { variable } from '../../common/context';
import { defaultProfile, profileNames, savedSettings } from '../../config/profile';
import { readConfig } from '../../config/read';
import { storeOf } from '../../config/settings';
import type { Cli } from '../context';
import { jsonLine, table } from '../format';
import { addCommonOptions, optionsOf } from '../options';

export function define(command: Command, cli: Cli): void {
  const listing = command
    .command('list')
    .description('list the profiles; * marks the default')
    .option('--json', 'print JSON')
    .addOption(new Option('--names', 'print only the names').conflicts('json'))
    .action((_options, self) => list(cli, optionsOf(self)));
  const choosing = command
    .command('use')
    .description('make a profile the default')
    .argument('<profile>')
    .option('--json', 'print the profiles as JSON afterwards')
    .action((name, _options, self) => use(cli, name, optionsOf(self)));
  const removing = command
    .command('remove')
    .description('log a profile out and delete its settings')
    .argument('<profile>')
    .option('--no-revoke', "don't tell the provider")
    .option('--json', 'print the profiles as JSON afterwards')
    .action((name, _options, self) => remove(cli, name, optionsOf(self)));
  addCommonOptions(listing, 'devlogin profile list --json');
  addCommonOptions(choosing, 'devlogin profile use work');
  addCommonOptions(removing, 'devlogin profile remove old-job');
  addCommonOptions(command, 'devlogin profile list', 'devlogin profile use work');
}

/** From the config alone, so that it never waits on a keychain. */
async function list(cli: Cli, options: { json?: boolean; names?: boolean }): Promise<void> {
  const config = await readConfig(cli);
  const names = profileNames(config);
  if (options.names) return names.forEach(cli.print);
  const profiles = await Promise.all(
    names.map(async (name) => {
      const saved = await savedSettings(cli, config, name);
      return {
        name,
        default: name === defaultProfile(config),
        issuer: saved?.issuer,
        client_id: saved?.clientId,
        store: storeOf(saved),
      };
    }),
  );
  if (options.json) return cli.print(jsonLine(profiles));
  if (names.length === 0) return cli.say('There are no profiles yet. `devlogin login` makes one.');
  const rows = profiles.map((each) => [
    each.default ? '*' : '',
    each.name,
    each.issuer ?? '-',
    each.client_id ?? '-',
    each.store,
  ]);
  cli.print(table([['', 'PROFILE', 'ISSUER', 'CLIENT', 'STORE'], ...rows]));
}

async function use(cli: Cli, name: string, options: { json?: boolean }): Promise<void> {
  await useProfile(cli, name);
  cli.say(`The default profile is now "${name}".`);
  if ((variable(cli, 'DEVLOGIN_PROFILE') ?? name) !== name)
    cli.warn('DEVLOGIN_PROFILE is set, and outranks the default.');
  if (options.json) await list(cli, options);
}

async function remove(cli: Cli, name: string, options: { json?: boolean; revoke: boolean }): Promise<void> {
  const config = await readConfig(cli);
  const { pendingProfiles } = await import('../../login/pending');
  if (!pendingProfiles(config).includes(name)) assertSaved(config, name);
  const { logOutProfile } = await import('./logout');
  await logOutProfile(cli, { profile: name, flags: {}, revoke: options.revoke, forget: true });
  cli.say(`Removed profile "${name}".`);
  if (options.json) await list(cli, options);
}
