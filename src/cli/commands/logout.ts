import { profilesOfUnfinishedMoves } from '../../account/moving';
import { pendingProfiles, pendingStore } from '../../account/pending';
import { selectProfile } from '../../account/select-profile';
import { DevloginError } from '../../common/errors';
import { printable } from '../../common/text';
import { profileNames, type Selection } from '../../config/profile';
import { readConfig } from '../../config/read';
import type { LogoutResult } from '../../login/logout';
import { type LogoutOptions, logOut } from '../../login/logout';
import type { Options } from '../command';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { warnIfVariableOverridesLogin } from '../notices';
import { report } from '../report';
import { CONNECTION, settingFlags, URL_OPERAND, withUrl } from '../shared-flags';

const FLAGS = {
  all: { help: 'log out of every profile' },
  noRevoke: { help: "don't revoke the tokens at the provider" },
  ...settingFlags([], CONNECTION),
} as const;

const OUTCOMES: Record<LogoutResult['revoked'], string> = {
  all: 'revoked at the provider, and deleted from this machine',
  'refresh token': 'the refresh token is revoked at the provider, and all tokens are deleted from this machine',
  nothing: 'deleted from this machine, but not revoked',
};

export const logout = defineCommand({
  description: "Revoke the tokens at the provider and delete them. The profile's settings stay.",
  flags: FLAGS,
  operands: [URL_OPERAND],
  examples: ['devlogin logout', 'devlogin logout --all --no-revoke'],
  run: (cli, options, [url]) => logOutSelected(cli, withUrl(options, url)),
});

async function logOutSelected(cli: Cli, options: Options<typeof FLAGS>): Promise<void> {
  warnIfVariableOverridesLogin(cli);
  if (options.flags.revocationEndpoint && (options.all || options.noRevoke)) {
    const message = `--revocation-endpoint cannot be used with ${options.all ? '--all' : '--no-revoke'}.`;
    throw new DevloginError('usage', message, 'Give one or the other. Nothing was deleted.');
  }
  if (!options.all) return logOutProfile(cli, options);
  if (options.profile !== undefined)
    throw new DevloginError('usage', '--all cannot be used with --profile or a URL.', 'Give one or the other.');
  const config = await readConfig(cli);
  const names = [
    ...new Set([...profileNames(config), ...pendingProfiles(config), ...profilesOfUnfinishedMoves(config)]),
  ];
  if (names.length === 0) cli.say('There are no profiles.');
  for (const profile of names) {
    // One locked store must not leave the other profiles signed in.
    await logOutProfile(cli, { ...options, profile }).catch((error: unknown) => {
      cli.exitCode = report(cli, error);
    });
  }
}

export async function logOutProfile(cli: Cli, options: Selection & LogoutOptions): Promise<void> {
  const profile = await selectProfile(cli, options);
  const wasPending = pendingStore(profile) !== undefined;
  const results = await logOut(cli, profile, options);
  if (wasPending) cli.say(`The pending login of "${profile.name}" was deleted.`);
  else if (results.length === 0 && !options.forget) cli.say(`Profile "${profile.name}" was not logged in.`);
  for (const { revoked, detail } of results) {
    cli.say(`Logged out of "${profile.name}": ${OUTCOMES[revoked]}.`);
    if (detail) cli.say(printable(detail));
  }
}
