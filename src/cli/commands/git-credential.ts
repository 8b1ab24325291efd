// https://git-scm.com/docs/git-credential#IOFMT

import { accountOf } from '../../account/account';
import { forShell } from '../../common/shell';
import type { Profile, Selection } from '../../config/profile';
import { dropRejected, gitUserName, profilesForHost, profilesForUser } from '../../token/git';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { assertBearer, getToken } from '../get-token';
import { readStdin } from '../terminal/input';

const HELPER_KEY = 'credential.https://HOST.helper';

export const gitCredential = defineCommand({
  description:
    'Give git the token, over HTTPS, for the hosts saved with `login --git-host`. In the set-up below, the empty entry keeps your other helpers from saving the token.',
  operands: [{ name: 'operation', required: true, help: 'get, store or erase' }],
  examples: [
    `git config --global ${HELPER_KEY} ""`,
    `git config --global --add ${HELPER_KEY} ${forShell("\\\n    '!devlogin git-credential'", '"!devlogin git-credential"')}`,
  ],
  run: answerGit,
});

async function answerGit(cli: Cli, selection: Selection, [operation = '']: string[]): Promise<void> {
  const lines = (await readStdin(cli, (text) => /\n\r?\n/.test(text))).split(/\r?\n/);
  // The last value wins, as in git.
  const field = (key: string): string | undefined =>
    lines.findLast((line) => line.startsWith(`${key}=`))?.slice(key.length + 1);
  const host = field('host') ?? '';
  // Printing nothing lets git go on to its next helper.
  if (!['get', 'erase'].includes(operation) || field('protocol') !== 'https' || !/^[\w.:[\]-]+$/.test(host)) return;
  const forHost = await profilesForHost(cli, selection, host);
  // After `get`, git knows only the user name that was printed. The rejected password shows which login it means.
  if (operation === 'erase' && field('password')) return erase(cli, forHost, field('password'));
  const [profile, ...others] = await profilesForUser(cli, forHost, field('username'));
  if (!profile) return;
  if (operation === 'erase') return erase(cli, [profile], undefined);
  if (others.length > 0) {
    const names = [profile, ...others].map(({ name }) => name);
    cli.warn(
      `Several profiles are for ${host} (${names.join(', ')}). Using "${profile.name}". To choose, put the profile's name in the remote's URL, as in https://${encodeURIComponent(names[1] ?? '')}@${host}/…`,
    );
  }

  const { token, source } = await getToken(cli, { ...selection, profile: profile.name });
  assertBearer(token);
  cli.print(`username=${gitUserName(source, profile.settings, field('username')?.replace(/\r/g, ''))}`);
  cli.print(`password=${token.value}`);
  if (token.expiresAt !== undefined) cli.print(`password_expiry_utc=${Math.floor(token.expiresAt / 1000)}`);
}

async function erase(cli: Cli, profiles: Profile[], password: string | undefined): Promise<void> {
  for (const profile of profiles.filter(({ saved }) => saved))
    await dropRejected(await accountOf(cli, profile), password);
}
