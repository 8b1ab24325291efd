// Parses the command line and runs the command.
import { type Command, CommanderError } from 'commander';
import { DevloginError, EXIT_CODES } from '../common/errors';
import type { Cli } from './context';
import { defineCommands } from './definitions';
import { asSentence } from './format';

export async function run(cli: Cli, args: string[]): Promise<void> {
  const program = defineCommands(cli, args[0]);
  let current: Command = program;
  const follow = (command: Command): void => {
    command.hook('preSubcommand', (_parent, subcommand) => {
      current = subcommand;
    });
    command.commands.forEach(follow);
  };
  follow(program);
  try {
    await program.parseAsync(args, { from: 'user' });
  } catch (error) {
    if (!(error instanceof CommanderError)) throw error;
    // Help or the version has been printed; help that nobody asked for is a usage error.
    if (error.exitCode === 0) return;
    if (error.code !== 'commander.help') throw usageError(error, current);
    cli.exitCode = EXIT_CODES.usage;
  }
}

function usageError(error: CommanderError, command: Command): DevloginError {
  const [first = '', suggestion] = error.message.replace(/^error: /, '').split('\n');
  // What follows a mistyped flag may be a secret.
  const cause = first.replace(/^(unknown option '(?:--[^=]*|-.)).*'$/, "$1'");
  const name = [command.parent?.parent && 'devlogin', command.parent?.name(), command.name()].filter(Boolean).join(' ');
  const hint = /^unknown option.*(secret|password)/.test(cause)
    ? "A secret is never a flag's value. Use `devlogin login --client-secret-file FILE`, or DEVLOGIN_CLIENT_SECRET."
    : `${suggestion ? `${suggestion.slice(1, -1)} ` : ''}See \`${name} --help\`.`;
  return new DevloginError('usage', asSentence(cause), hint);
}
