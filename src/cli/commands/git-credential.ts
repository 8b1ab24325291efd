// https://git-scm.com/docs/git-credential#IOFMT
import type { Command } from 'commander';
import { accountOf } from '../../account/account';
import type { Selection } from '../../config/profile';
import { presetFor } from '../../providers/choose';
import { dropRejected, profileForHost } from '../../token/git';
import type { Cli } from '../context';
import { assertBearer, getToken } from '../get-token';
import { addCommonOptions, optionsOf } from '../options';
import { readStdin } from '../terminal/input';

export function define(command: Command, cli: Cli): void {
  command
    .description('Give git the token, over HTTPS, for the hosts saved with `login --git-host`.')
    .argument('<operation>', 'get, store or erase')
    .action((operation) => gitCredential(cli, operation, optionsOf(command)));
  addCommonOptions(command, "git config --global --add credential.helper '!devlogin git-credential'");
}

async function gitCredential(cli: Cli, operation: string, selection: Selection): Promise<void> {
  const lines = (await readStdin(cli, (text) => /\n\r?\n/.test(text))).split(/\r?\n/);
  // The last value wins, as in git.
  const field = (key: string): string | undefined =>
    lines.findLast((line) => line.startsWith(`${key}=`))?.slice(key.length + 1);
  const host = field('host') ?? '';
  // Saying nothing lets git go on to its next helper.
  if (!['get', 'erase'].includes(operation) || field('protocol') !== 'https' || !/^[\w.:[\]-]+$/.test(host)) return;
  const profile = await profileForHost(cli, selection, host);
  if (!profile) return;
  if (operation === 'erase') return profile.saved && dropRejected(await accountOf(cli, profile), field('password'));

  const { token, source } = await getToken(cli, { ...selection, profile: profile.name });
  assertBearer(token);
  const server = source.kind === 'account' ? source.login?.server : undefined;
  const user = presetFor(server ?? profile.settings).gitUser ?? field('username')?.replace(/\r/g, '');
  cli.print(`username=${user || 'oauth2'}`);
  cli.print(`password=${token.value}`);
  if (token.expiresAt !== undefined) cli.print(`password_expiry_utc=${Math.floor(token.expiresAt / 1000)}`);
}
