// Every command and flag. Help, completions and the reference's test all read these.
import { Argument, Command, Option } from 'commander';
import { version } from '../../package.json';
import { SETTING_NAMES, type SettingName } from '../config/settings';
import { exec } from './commands/exec';
import { FORMATS, printToken } from './commands/token';
import { whoami } from './commands/whoami';
import type { Cli } from './context';
import { asSentence } from './format';
import { collect, flagSettings, parseDuration, settingOptions } from './options';

const TARGET: SettingName[] = ['scope', 'audience', 'resource'];
/** The settings that every command on a login heeds: which login it is, and how to reach its provider. */
const CONNECTION = SETTING_NAMES.filter(
  (name) => ![...TARGET, 'noDefaultScopes', 'param', 'redirectUri', 'gitHost'].includes(name),
);
const FIRST_LOGIN = 'devlogin login --issuer https://id.example.com --client-id cli';

/** The commands that scripts run often are imported above; the rest load when they run. */
const COMMANDS: Record<string, (command: Command, cli: Cli) => void> = {
  login(command, cli) {
    command
      .summary('sign in and store the tokens')
      .description('Sign in, store the tokens, and save the settings as a profile. Run it bare to reuse the profile.')
      .option('--no-browser', "don't open a browser")
      .option('--qr', 'show the QR code even where it does not fit')
      .option('--no-qr', "don't show the QR code")
      .option('--json', 'print each event as a line of JSON')
      .option('--with-token', 'store a token read from stdin')
      .addOption(new Option('--client-secret-file <file>', 'read the client secret; - is stdin').conflicts('withToken'))
      .action(async () => (await import('./commands/login')).login(cli, optionsOf(command)));
    finish(command, FIRST_LOGIN, 'devlogin login --profile work', 'devlogin login --with-token < token.txt');
    takeSettings(command, SETTING_NAMES, [], 'Settings (saved in the profile):');
  },

  token(command, cli) {
    command
      .summary('print a valid token')
      .description('Print a valid token, refreshing it when needed. It never prompts.')
      .addOption(new Option('--format <name>', 'how to print it').choices(FORMATS))
      .addOption(new Option('--json', 'the same as --format json').conflicts('format'))
      .action(() => printToken(cli, optionsOf(command)));
    takeTokenOptions(command);
    finish(
      command,
      'curl -H "Authorization: Bearer $(devlogin token)" https://api.example.com',
      'devlogin token --min-ttl 10m --format header',
    );
  },

  whoami(command, cli) {
    command
      .description('show who is signed in, and until when')
      .option('--check', 'ask the provider whether the login still holds')
      .option('--json', 'print JSON')
      .option('--ignore-env', "don't use AGENT_TOKEN")
      .action(() => whoami(cli, optionsOf(command)));
    takeSettings(command, [], CONNECTION);
    finish(command, 'devlogin whoami --check');
  },

  refresh(command, cli) {
    command
      .description('refresh the token now')
      .option('--json', 'print the new expiry as JSON')
      .action(async () => (await import('./commands/refresh')).refresh(cli, optionsOf(command)));
    takeSettings(command, [], CONNECTION);
    finish(command, 'devlogin refresh --json');
  },

  logout(command, cli) {
    command
      .summary('revoke and delete the tokens')
      .description("Revoke the tokens at the provider and delete them. The profile's settings stay.")
      .option('--all', 'log out of every profile')
      .option('--no-revoke', "don't tell the provider")
      .action(async () => (await import('./commands/logout')).logout(cli, optionsOf(command)));
    takeSettings(command, [], CONNECTION);
    finish(command, 'devlogin logout', 'devlogin logout --all --no-revoke');
  },

  exec(command, cli) {
    command
      .summary('run a command with AGENT_TOKEN set')
      .description('Run a command with a valid token in AGENT_TOKEN. No shell comes between.')
      .usage('[options] -- <command...>')
      .argument('<command...>')
      .passThroughOptions()
      .option('--env <name>', 'set this variable instead; repeats', collect)
      .option('--keep-fresh', 'also keep a valid token in $AGENT_TOKEN_FILE')
      .action((words) => exec(cli, words, optionsOf(command)));
    takeTokenOptions(command);
    finish(
      command,
      'devlogin exec -- ./deploy.sh',
      'devlogin exec --env GH_TOKEN -- gh repo list',
      'devlogin exec --keep-fresh -- ./agent',
    );
  },

  profile(command, cli) {
    const actions = (): Promise<typeof import('./commands/profile')> => import('./commands/profile');
    const list: Command = command
      .command('list')
      .description('list the profiles; * marks the default')
      .option('--json', 'print JSON')
      .addOption(new Option('--names', 'print only the names').conflicts('json'))
      .action(async () => (await actions()).list(cli, optionsOf(list)));
    const use: Command = command
      .command('use')
      .description('make a profile the default')
      .argument('<profile>')
      .option('--json', 'print the profiles as JSON afterwards')
      .action(async (name) => (await actions()).use(cli, name, optionsOf(use)));
    const remove: Command = command
      .command('remove')
      .description('log a profile out and delete its settings')
      .argument('<profile>')
      .option('--no-revoke', "don't tell the provider")
      .option('--json', 'print the profiles as JSON afterwards')
      .action(async (name) => (await actions()).remove(cli, name, optionsOf(remove)));
    finish(list, 'devlogin profile list --json');
    finish(use, 'devlogin profile use work');
    finish(remove, 'devlogin profile remove old-job');
    finish(
      command.description('list, choose and remove profiles'),
      'devlogin profile list',
      'devlogin profile use work',
    );
  },

  doctor(command, cli) {
    command
      .summary('check the set-up and name each fix')
      .description(
        'Check the config, store, proxy, TLS, discovery, grant, clock and login. The output is safe to share.',
      )
      .option('--json', 'print JSON')
      .action(async () => (await import('./commands/doctor')).doctor(cli, optionsOf(command)));
    takeSettings(command, ['issuer', 'clientId', 'caFile'], SETTING_NAMES);
    finish(command, 'devlogin doctor', 'devlogin doctor --issuer https://id.example.com --client-id cli');
  },

  'git-credential'(command, cli) {
    command
      .summary("act as git's credential helper")
      .description('Give git the token, over HTTPS, for the hosts saved with `login --git-host`.')
      .argument('<operation>', 'get, store or erase')
      .action(async (operation) =>
        (await import('./commands/git-credential')).gitCredential(cli, operation, optionsOf(command)),
      );
    finish(command, "git config --global --add credential.helper '!devlogin git-credential'");
  },

  completion(command, cli) {
    command
      .description("print a shell's completion script")
      .addArgument(new Argument('<shell>', 'the shell').choices(['bash', 'zsh', 'fish', 'powershell']))
      .action(async (shell) =>
        cli.print((await import('./completion/script')).completionScript(defineCommands(cli), shell)),
      );
    finish(command, 'source <(devlogin completion bash)');
  },
};

/** If `only` names a command, the others are left undefined, which saves their time. */
export function defineCommands(cli: Cli, only = ''): Command {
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
      commandDescription: (command) => asSentence(command.description()),
    })
    .hook('preAction', (_program, command) => {
      cli.verbose = command.optsWithGlobals().verbose === true;
      cli.signals.trap();
    });
  for (const [name, define] of Object.entries(COMMANDS)) {
    if (name === only || !Object.hasOwn(COMMANDS, only)) define(program.command(name), cli);
  }
  finish(program, FIRST_LOGIN, 'devlogin token', 'devlogin exec -- ./deploy.sh');
  return program;
}

/** A command's options, with the settings among them checked and gathered as `flags`. */
function optionsOf<T>(command: Command): T {
  return { ...command.optsWithGlobals(), flags: flagSettings(command.opts()) } as T;
}

function takeSettings(command: Command, shown: SettingName[], hidden: SettingName[], group?: string): void {
  for (const option of settingOptions(shown, hidden, group)) command.addOption(option);
}

function takeTokenOptions(command: Command): void {
  command
    .addOption(new Option('--id-token', 'the ID token, not the access token').conflicts(TARGET))
    .option('--min-ttl <duration>', 'refresh unless this much is left, as in 10m', parseDuration)
    .option('--ignore-env', "don't use AGENT_TOKEN");
  takeSettings(command, TARGET, [...CONNECTION, 'param']);
}

/** Adds what every command has. */
function finish(command: Command, ...examples: string[]): void {
  command
    .option('-p, --profile <name>', 'the profile to use')
    .option('--verbose', 'log each request on stderr')
    .addHelpText('after', [examples.length > 1 ? '\nExamples:' : '\nExample:', ...examples].join('\n  '));
}
