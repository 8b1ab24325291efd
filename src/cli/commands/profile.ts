import { assertSaved, useProfile } from '../../account/profiles';
import { variable } from '../../common/context';
import { defaultProfile, profileNames, savedSettings } from '../../config/profile';
import { readConfig } from '../../config/read';
import { storeOf } from '../../config/settings';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { jsonLine, table } from '../format';

const LIST_AFTERWARDS = { json: { help: 'print the profiles as JSON afterwards' } } as const;

export const profile = defineCommand({
  examples: ['devlogin profile list', 'devlogin profile use work'],
  subcommands: {
    list: defineCommand({
      summary: 'list the profiles; * marks the default',
      flags: { json: { help: 'print JSON' }, names: { help: 'print only the names', conflicts: ['json'] } },
      examples: ['devlogin profile list --json'],
      run: list,
    }),
    use: defineCommand({
      summary: 'make a profile the default',
      operands: [{ name: 'profile', required: true }],
      flags: LIST_AFTERWARDS,
      examples: ['devlogin profile use work'],
      run: use,
    }),
    remove: defineCommand({
      summary: 'log a profile out and delete its settings',
      operands: [{ name: 'profile', required: true }],
      flags: { noRevoke: { help: "don't tell the provider" }, ...LIST_AFTERWARDS },
      examples: ['devlogin profile remove old-job'],
      run: remove,
    }),
  },
});

/** Reads only the config, so that it never waits for a keychain. */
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

async function use(cli: Cli, options: { json?: boolean }, [name = '']: string[]): Promise<void> {
  await useProfile(cli, name);
  cli.say(`The default profile is now "${name}".`);
  if ((variable(cli, 'DEVLOGIN_PROFILE') ?? name) !== name)
    cli.warn('DEVLOGIN_PROFILE is set, and outranks the default.');
  if (options.json) await list(cli, options);
}

async function remove(cli: Cli, options: { json?: boolean; noRevoke?: boolean }, [name = '']: string[]): Promise<void> {
  const config = await readConfig(cli);
  const { pendingProfiles } = await import('../../login/pending');
  if (!pendingProfiles(config).includes(name)) assertSaved(config, name);
  const { logOutProfile } = await import('./logout');
  await logOutProfile(cli, { profile: name, flags: {}, noRevoke: options.noRevoke, forget: true });
  cli.say(`Removed profile "${name}".`);
  if (options.json) await list(cli, options);
}
