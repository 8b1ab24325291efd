// Parses the command line and runs the command.
import { Command, CommanderError } from 'commander';
import { version } from '../../package.json';
import { DevloginError, EXIT_CODES } from '../common/errors';
import { COMMANDS } from './commands';
import type { Cli } from './context';
import { asSentence } from './format';
import { addCommonOptions, FIRST_LOGIN } from './options';

/** Commands that are not `wanted` get only their name and summary, which saves loading them. */
export async function createProgram(cli: Cli, wanted: (name: string) => boolean = () => true): Promise<Command> {
  const program = new Command('devlogin')
    .description('Sign in to any OAuth 2.0 provider, and hand valid tokens to scripts.')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's help")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({
      writeOut: (text) => cli.print(text.replace(/\n$/, '')),
      outputError: () => {},
      // Help is plain and 80 wide, so there is no need to set up process.stdout and ask it.
      getOutHelpWidth: () => 80,
      getOutHasColors: () => false,
    })
    .configureHelp({
      subcommandTerm: (command) => command.name(),
      commandDescription: (command) => asSentence(command.description() || command.summary()),
    })
    .hook('preAction', (_program, command) => {
      cli.verbose = command.optsWithGlobals().verbose === true;
      cli.signals.trap();
    });
  for (const [name, summary, load] of COMMANDS) {
    const command = program.command(name).summary(summary);
    if (wanted(name)) (await load()).define(command, cli, () => createProgram(cli));
  }
  addCommonOptions(program, FIRST_LOGIN, 'devlogin token', 'devlogin exec -- ./deploy.sh');
  return program;
}

export async function run(cli: Cli, args: string[]): Promise<void> {
  const program = await createProgram(cli, (name) => args.includes(name));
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
