import { pendingProfiles } from '../../account/pending';
import { assertSaved, useProfile } from '../../account/profiles';
import { selectProfile } from '../../account/select-profile';
import { variable } from '../../common/context';
import { looksLikeUrl } from '../../common/url';
import type { Selection } from '../../config/profile';
import { defaultProfile, openProfile, profileNames, savedSettings } from '../../config/profile';
import { readConfig } from '../../config/read';
import { storeOf } from '../../config/settings';
import { renameProfile } from '../../login/edit-profile';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { jsonLine, table } from '../format';
import { logOutProfile } from './logout';
import { SETTING_KEYS, setSetting, showSettings, unsetSetting } from './profile-settings';

const LIST_AFTERWARDS = { json: { help: 'print the profiles as JSON afterwards' } } as const;

const KEY = { name: 'key', required: true, suggestions: SETTING_KEYS } as const;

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
    show: defineCommand({
      summary: "show a profile's settings, and where each comes from",
      operands: [{ name: 'profile' }],
      flags: { json: { help: 'print JSON' } },
      examples: ['devlogin profile show', 'devlogin profile show work --json'],
      run: showSettings,
    }),
    set: defineCommand({
      summary: 'change one setting of a profile',
      operands: [KEY, { name: 'value', required: true }],
      examples: ['devlogin profile set api-url https://api.example.com -p work', 'devlogin profile set store file'],
      run: setSetting,
    }),
    unset: defineCommand({
      summary: 'remove one setting from a profile',
      operands: [KEY],
      examples: ['devlogin profile unset audience -p work'],
      run: unsetSetting,
    }),
    rename: defineCommand({
      summary: 'rename a profile, and keep its login',
      operands: [
        { name: 'profile', required: true },
        { name: 'new-name', required: true },
      ],
      examples: ['devlogin profile rename default work'],
      run: rename,
    }),
    remove: defineCommand({
      summary: 'log a profile out and delete its settings',
      operands: [{ name: 'profile', required: true }],
      flags: { noRevoke: { help: "don't revoke the tokens at the provider" }, ...LIST_AFTERWARDS },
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
  if (names.length === 0) return cli.say('There are no profiles yet. `devlogin login` creates one.');
  const rows = profiles.map((each) => [
    each.default ? '*' : '',
    each.name,
    each.issuer ?? '-',
    each.client_id ?? '-',
    each.store,
  ]);
  cli.print(table([['', 'PROFILE', 'ISSUER', 'CLIENT', 'STORE'], ...rows]));
}

async function use(cli: Cli, options: { json?: boolean }, [typed = '']: string[]): Promise<void> {
  const name = await nameOf(cli, typed);
  await useProfile(cli, name);
  cli.say(`The default profile is now "${name}".`);
  if ((variable(cli, 'DEVLOGIN_PROFILE') ?? name) !== name)
    cli.warn('DEVLOGIN_PROFILE is set, and takes precedence over the default profile.');
  if (options.json) await list(cli, options);
}

async function remove(
  cli: Cli,
  options: { json?: boolean; noRevoke?: boolean },
  [typed = '']: string[],
): Promise<void> {
  const name = await nameOf(cli, typed);
  const config = await readConfig(cli);
  if (!pendingProfiles(config).includes(name)) assertSaved(config, name);
  await logOutProfile(cli, { profile: name, flags: {}, noRevoke: options.noRevoke, forget: true });
  cli.say(`Removed profile "${name}".`);
  if (options.json) await list(cli, options);
}

async function rename(cli: Cli, _options: Selection, [typed = '', newName = '']: string[]): Promise<void> {
  const from = await selectProfile(cli, { profile: typed, flags: {} });
  await renameProfile(cli, from, await openProfile(cli, { profile: newName, flags: {} }));
  cli.say(`Renamed profile "${from.name}" to "${newName}".`);
  if (variable(cli, 'DEVLOGIN_PROFILE') === from.name) cli.warn('DEVLOGIN_PROFILE still has the old name.');
}

/** A profile may be given by its API's URL. */
async function nameOf(cli: Cli, typed: string): Promise<string> {
  return looksLikeUrl(typed) ? (await selectProfile(cli, { profile: typed, flags: {} })).name : typed;
}
