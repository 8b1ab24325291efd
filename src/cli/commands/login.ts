import { type Command, Option } from 'commander';
import { checkEdits } from '../../account/profiles';
import type { Login, PendingLogin } from '../../account/record';
import { isUnattended } from '../../common/flows';
import { pastedToken } from '../../common/token';
import { loginCommand } from '../../config/profile';
import { flagOf, SETTING_NAMES } from '../../config/settings';
import { pastedLogin } from '../../login/complete';
import { savePending } from '../../login/pending';
import { profileChanges } from '../../login/profile-changes';
import { type CompletedLogin, profileToResume, resume } from '../../login/resume';
import { saveLogin } from '../../login/save';
import { type LoginPlan, loginUnattended, type StartedLogin, startLogin } from '../../login/start';
import { apiKeyPageError, type Person, waitForPerson } from '../../login/wait';
import { PROVIDER_NAMES } from '../../providers/choose';
import { identityOf } from '../../status/identity';
import type { Cli } from '../context';
import { isoTime, jsonLine, table } from '../format';
import { warnIfVariableOverridesLogin } from '../notices';
import { addCommonOptions, durationOf, FIRST_LOGIN, optionsOf, takeSettings } from '../options';
import { hasBrowser, openBrowser } from '../terminal/browser';
import { identityJson } from '../terminal/identity-view';
import { canPrompt, readSecret, redirectInput } from '../terminal/input';
import { printLoginResult } from '../terminal/login-outcome';
import { type PlanOptions, planLogin, withAddress } from '../terminal/login-plan';
import { createScreen, type Screen } from '../terminal/login-screen';

interface LoginOptions extends PlanOptions {
  browser: boolean;
  qr?: boolean;
  json?: boolean;
  resume?: boolean;
}

export function define(command: Command, cli: Cli): void {
  command
    .description(
      "Sign in, store the tokens, and save the settings as a profile. Give an API's address, or an issuer and a client id. Run it bare to reuse the profile.",
    )
    .argument('[url]')
    .action((url) => login(cli, url, optionsOf(command)));
  takeSettings(command, ['issuer', 'clientId', 'scope', 'store', 'flow']);
  addCommonOptions(
    command,
    'devlogin login https://mcp.example.com/mcp',
    FIRST_LOGIN,
    'devlogin login --profile work --no-wait',
    'devlogin login --with-token < token.txt',
  );

  command
    .optionsGroup('For agents and scripts:')
    .addOption(
      new Option('--no-wait', 'show the URL and the code, and exit').conflicts(['resume', 'timeout', 'withToken']),
    )
    .addOption(
      new Option('--resume', 'finish a login begun with --no-wait').conflicts(['withToken', 'clientSecretFile']),
    )
    .addOption(
      new Option('--timeout <duration>', 'exit 7 if still waiting after this')
        .argParser(durationOf('--timeout'))
        .conflicts('withToken'),
    )
    .option('--json', 'print each event as a line of JSON')
    .option('--with-token', 'store a token read from stdin');
  command
    .optionsGroup('The screen:')
    .option('--no-browser', "don't open a browser")
    .option('--qr', 'show the QR code even where it does not fit')
    .option('--no-qr', "don't show the QR code");
  takeSettings(command.optionsGroup('What the token is for:'), [
    'audience',
    'resource',
    'noDefaultScopes',
    'apiUrl',
    'gitHost',
    'dpop',
    'param',
  ]);
  command
    .optionsGroup('The client and its proof:')
    .addOption(new Option('--register', 'register a client at the issuer').conflicts(['clientId', 'withToken']))
    .addOption(new Option('--client-secret-file <file>', 'read the client secret; - is stdin').conflicts('withToken'));
  takeSettings(command, [
    'clientKey',
    'clientAssertionFile',
    'clientAuth',
    'assertionAudience',
    'subjectTokenFile',
    'subjectTokenType',
    'redirectUri',
  ]);
  // Whatever is left, so that a new setting can't be forgotten.
  const rest = SETTING_NAMES.filter((name) => !command.options.some(({ long }) => long === flagOf(name)));
  takeSettings(command.optionsGroup('Finding the provider:'), rest);
  // Listed here, so that the other commands need not load the presets.
  for (const option of command.options) if (option.long === '--provider') option.argChoices = PROVIDER_NAMES;
}

async function login(cli: Cli, url: string | undefined, options: LoginOptions): Promise<void> {
  warnIfVariableOverridesLogin(cli);
  const result = options.resume
    ? await resumeLogin(cli, url, options)
    : await newLogin(cli, await planLogin(cli, url, options), options);
  if (!result) return;
  const identity = identityOf(result.account, result.login);
  if (options.json) cli.print(jsonLine({ event: 'done', ...identityJson(identity) }));
  printLoginResult(cli, result.account.profile, result.settings, result.login, identity);
}

async function resumeLogin(cli: Cli, url: string | undefined, options: LoginOptions): Promise<CompletedLogin> {
  const profile = await profileToResume(cli, withAddress(cli, url, options).selection);
  return resume(cli, profile, options.flags, options.timeout, redirectInput(cli));
}

/** Nothing if the login is left pending. */
async function newLogin(cli: Cli, plan: LoginPlan, options: LoginOptions): Promise<CompletedLogin | undefined> {
  const { profile } = plan;
  const save = async (result: Login, settings = plan.settings): Promise<CompletedLogin> => ({
    account: await saveLogin(cli, profile, settings, result),
    login: result,
    settings,
  });
  if (options.withToken)
    return save(pastedLogin(cli, plan.settings, pastedToken(await readSecret(cli, 'Token'), 'stdin')));
  if (isUnattended(plan.settings.flow)) return save(await loginUnattended(cli, plan));

  const begun = await startLogin(cli, plan);
  const { pending } = begun;
  const screen = createScreen(cli, options.qr);
  try {
    // Choosing a flow or registering a client may have changed the settings.
    await checkEdits(profile.config, await profileChanges(cli, profile.config, profile.name, pending.settings));
    if (plan.inTwoSteps) await savePending(cli, profile, pending);
    show(cli, screen, plan, pending, options);
    if (!plan.inTwoSteps)
      return await waitForPerson(cli, begun, person(cli, screen, plan, begun), (result) =>
        save(result, pending.settings),
      );
  } finally {
    screen.stop();
    begun.listener?.close();
  }
  if (options.wait) return resume(cli, profile, {}, options.timeout, redirectInput(cli));
  const command = loginCommand(profile, '--resume');
  cli.say(
    `Give the person the ${pending.device ? 'URL and the code' : 'address'} first. Once they have approved, run:\n  ${command}`,
  );
  return undefined;
}

function show(
  cli: Cli,
  screen: Screen,
  plan: LoginPlan,
  { settings, login, device, browser }: PendingLogin,
  options: LoginOptions,
): void {
  const announce = (event: object, url: string): void => {
    if (options.json) cli.print(jsonLine(event));
    if (options.browser && hasBrowser(cli)) openBrowser(cli, url);
  };
  if (plan.discovery) {
    const rows = [
      ['Issuer', login.server?.issuer],
      ['API', settings.apiUrl],
      ['Scopes', login.askedScope.join(' ') || 'none'],
    ];
    cli.say(table(rows.filter((row): row is string[] => row[1] !== undefined)));
  }
  if (device) {
    const { code, url, completeUrl, expiresAt } = device.shown;
    announce(
      {
        event: 'code',
        user_code: code,
        verification_uri: url,
        verification_uri_complete: completeUrl,
        expires_at: isoTime(expiresAt),
      },
      completeUrl ?? url,
    );
    screen.showCode(device.shown, plan.discovery ? 3 : 0);
  }
  if (browser) {
    announce({ event: 'url', url: browser.url }, browser.url);
    const here = canPrompt(cli) ? 'paste it here' : undefined;
    screen.showUrl(browser, options.wait ? here : 'give it to the command below on stdin');
  }
}

function person(cli: Cli, screen: Screen, { profile, settings }: LoginPlan, { pending }: StartedLogin): Person {
  const input = pending.browser && canPrompt(cli) ? redirectInput(cli) : undefined;
  screen.wait(pending.expiresAt, input !== undefined);
  return {
    input,
    async fetchKey(url) {
      screen.stop();
      const error = apiKeyPageError(
        url,
        loginCommand(profile, settings.store === 'file' ? '--with-token --store file' : '--with-token'),
      );
      if (!canPrompt(cli)) throw error;
      cli.say(error.message);
      return pastedToken(await readSecret(cli, 'Key'), 'The answer');
    },
  };
}
