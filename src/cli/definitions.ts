// Every command and flag. Help, completions and the reference's test all read these.
import { Argument, Command, Option } from 'commander';
import { version } from '../../package.json';
import { SETTING_NAMES, type SettingName } from '../config/settings';
import { FORMATS, printToken } from './commands/token';
import type { Cli } from './context';
import { collect, flagSettings, parseDuration, settingOptions } from './options';

const SHELLS = ['bash', 'zsh', 'fish', 'powershell'] as const;
const TARGET: SettingName[] = ['scope', 'audience', 'resource'];

export function defineCommands(cli: Cli): Command {
  const program = new Command('devlogin')
    .description('Sign in to any OAuth 2.0 provider, and hand valid tokens to scripts.')
    .version(version, '-V, --version', 'print the version')
    .helpOption('-h, --help', 'show this help')
    .helpCommand('help [command]', "show a command's help")
    .enablePositionalOptions()
    .exitOverride()
    .configureOutput({ writeOut: (text) => cli.print(text.trimEnd()), outputError: () => {} })
    .configureHelp({ subcommandTerm: (command) => command.name() })
    .hook('preAction', (_program, command) => {
      cli.verbose = command.optsWithGlobals().verbose === true;
      cli.signals.trap();
    });

  /** A command's options, with the settings among them checked and gathered as `flags`. */
  const options = <T>(command: Command): T =>
    ({ ...command.optsWithGlobals(), flags: flagSettings(command.opts()) }) as T;

  const login = program
    .command('login')
    .summary('sign in and store the tokens')
    .description('Sign in, store the tokens, and save the settings as a profile. Run it bare to reuse the profile.')
    .option('--no-browser', "don't open a browser")
    .option('--qr', 'show the QR code even where it does not fit')
    .option('--no-qr', "don't show the QR code")
    .option('--json', 'print each event as a line of JSON')
    .option('--with-token', 'store a token read from stdin')
    .addOption(new Option('--client-secret-file <file>', 'read the client secret; - is stdin').conflicts('withToken'))
    .action(async (_own, command) => (await import('./commands/login')).login(cli, options(command)));
  finish(login, [
    'login --issuer https://id.example.com --client-id cli',
    'login --profile work',
    'login --with-token < token.txt',
  ]);
  for (const option of settingOptions(SETTING_NAMES, 'Settings (saved in the profile):')) login.addOption(option);

  const token = program
    .command('token')
    .summary('print a valid token')
    .description('Print a valid token, refreshing it when needed. It never prompts.')
    .addOption(new Option('--format <name>', 'how to print it').choices(FORMATS))
    .addOption(new Option('--json', 'the same as --format json').conflicts('format'))
    .action((_own, command) => printToken(cli, options(command)));
  finish(
    takesToken(token),
    ['token', 'token --min-ttl 10m --format header', 'token --scope api://billing/.default'],
    TARGET,
  );

  const whoami = program
    .command('whoami')
    .description('show who is signed in, and until when')
    .option('--check', 'ask the provider whether the login still holds')
    .option('--json', 'print JSON')
    .option('--ignore-env', "don't use AGENT_TOKEN")
    .action(async (_own, command) => (await import('./commands/whoami')).whoami(cli, options(command)));
  finish(whoami, ['whoami --check'], []);

  const refresh = program
    .command('refresh')
    .description('refresh the token now')
    .option('--json', 'print the new expiry as JSON')
    .action(async (_own, command) => (await import('./commands/refresh')).refresh(cli, options(command)));
  finish(refresh, ['refresh --json'], []);

  const logout = program
    .command('logout')
    .summary('revoke and delete the tokens')
    .description("Revoke the tokens at the provider and delete them. The profile's settings stay.")
    .addOption(new Option('--all', 'log out of every profile').conflicts('profile'))
    .option('--no-revoke', "don't tell the provider")
    .action(async (_own, command) => (await import('./commands/logout')).logout(cli, options(command)));
  finish(logout, ['logout', 'logout --all --no-revoke'], []);

  const exec = program
    .command('exec')
    .summary('run a command with AGENT_TOKEN set')
    .description('Run a command with a valid token in AGENT_TOKEN. No shell comes between.')
    .usage('[options] -- <command...>')
    .argument('<command...>')
    .passThroughOptions()
    .option('--env <name>', 'set this variable instead; repeats', collect)
    .option('--keep-fresh', 'also keep a valid token in $AGENT_TOKEN_FILE')
    .action(async (words, _own, command) => (await import('./commands/exec')).exec(cli, words, options(command)));
  finish(
    takesToken(exec),
    ['exec -- ./deploy.sh', 'exec --env GH_TOKEN -- gh repo list', 'exec --keep-fresh -- ./agent'],
    TARGET,
  );

  const profiles = (): Promise<typeof import('./commands/profile')> => import('./commands/profile');
  const profile = program.command('profile').description('list, choose and remove profiles');
  const list = profile
    .command('list')
    .description('list the profiles; * marks the default')
    .option('--json', 'print JSON')
    .addOption(new Option('--names', 'print only the names').conflicts('json'))
    .action(async (_own, command) => (await profiles()).list(cli, options(command)));
  const use = profile
    .command('use')
    .description('make a profile the default')
    .argument('<profile>')
    .option('--json', 'print the profiles as JSON afterwards')
    .action(async (name, _own, command) => (await profiles()).use(cli, name, options(command)));
  const remove = profile
    .command('remove')
    .description('log a profile out and delete its settings')
    .argument('<profile>')
    .option('--no-revoke', "don't tell the provider")
    .option('--json', 'print the profiles as JSON afterwards')
    .action(async (name, _own, command) => (await profiles()).remove(cli, name, options(command)));
  finish(list, ['profile list --json']);
  finish(use, ['profile use work']);
  finish(remove, ['profile remove old-job']);
  finish(profile, ['profile list', 'profile use work']);

  const doctor = program
    .command('doctor')
    .summary('check the set-up and name each fix')
    .description('Check the config, store, proxy, TLS, discovery, grant, clock and login. The output is safe to share.')
    .option('--json', 'print JSON')
    .action(async (_own, command) => (await import('./commands/doctor')).doctor(cli, options(command)));
  finish(
    doctor,
    ['doctor', 'doctor --issuer https://id.example.com --client-id cli'],
    ['issuer', 'clientId', 'caFile'],
  );

  const git = program
    .command('git-credential')
    .summary("act as git's credential helper")
    .description('Give git the token, over HTTPS, for the hosts saved with `login --git-host`.')
    .argument('<operation>', 'get, store or erase')
    .action(async (operation, _own, command) =>
      (await import('./commands/git-credential')).gitCredential(cli, operation, options(command)),
    );
  finish(git, []).addHelpText(
    'after',
    "\nExample:\n  git config --global credential.helper '!devlogin git-credential'",
  );

  const completion = program
    .command('completion')
    .description("print a shell's completion script")
    .addArgument(new Argument('<shell>', 'the shell').choices(SHELLS))
    .action(async (shell) => cli.print((await import('./completion/script')).completionScript(program, shell)));
  finish(completion, ['completion bash >> ~/.bashrc']);

  return finish(program, ['login --issuer https://id.example.com --client-id cli', 'token', 'exec -- ./deploy.sh']);
}

function takesToken(command: Command): Command {
  return command
    .addOption(new Option('--id-token', 'the ID token, not the access token').conflicts(TARGET))
    .option('--min-ttl <duration>', 'refresh unless this much is left, as in 10m', parseDuration)
    .option('--ignore-env', "don't use AGENT_TOKEN");
}

/** Adds what every command has. With `settings`, it takes them all and its help shows those. */
function finish(command: Command, examples: string[], settings?: SettingName[]): Command {
  for (const option of settings ? settingOptions(settings) : []) command.addOption(option);
  command.option('-p, --profile <name>', 'the profile to use').option('--verbose', 'log each request on stderr');
  if (examples.length === 0) return command;
  const lines = examples.map((example) => `  devlogin ${example}`);
  return command.addHelpText('after', ['', lines.length > 1 ? 'Examples:' : 'Example:', ...lines].join('\n'));
}
