// Turns the command line into a plan for the login. On a terminal, it asks for what is missing.

import { environmentSecret } from '../../account/connect';
import { profileCovering } from '../../account/match-url';
import { parseTypedUrl, selectProfile } from '../../account/select-profile';
import { NoProfileForUrl } from '../../account/unknown-url';
import { DevloginError } from '../../common/errors';
import { isUnattended } from '../../common/flows';
import { looksLikeUrl } from '../../common/url';
import { unusedProfileName } from '../../config/api-profile';
import type { Profile, Selection } from '../../config/profile';
import { namedProfile, openProfile } from '../../config/profile';
import { readConfig } from '../../config/read';
import type { Settings } from '../../config/settings';
import { isRegistered, readSettings } from '../../config/settings';
import { profileNameFor, setUpFromApi } from '../../login/from-api';
import { loginSettings } from '../../login/inherit';
import type { LoginPlan } from '../../login/start';
import { presetFor } from '../../providers/choose';
import type { Cli } from '../context';
import { askForMissingSettings, chooseWorkingStore, readClientSecret } from './login-questions';

interface PlanOptions extends Selection {
  noWait?: boolean;
  ifNeeded?: boolean;
  timeout?: number;
  register?: boolean;
  withToken?: boolean;
  clientSecretFile?: string;
}

export async function planLogin(cli: Cli, url: string | undefined, options: PlanOptions): Promise<LoginPlan> {
  const { apiUrl, selection } = await selectionForUrl(cli, url, options);
  const profile = await openProfile(cli, selection);
  const secret = await givenClientSecret(cli, profile, apiUrl, options);
  const secretGiven = !options.withToken && secret !== undefined;

  const fromApi = apiUrl ? await setUpFromApi(cli, profile, apiUrl, secretGiven) : undefined;
  const known = fromApi?.settings ?? loginSettings(profile, secretGiven);
  // A registered client may be limited to the scopes, the flow and the redirect URI that it was registered with. And in
  // the browser flow, only the browser would learn that the provider has deleted the client.
  const { scope, flow, redirectUri } = profile.given;
  const mayBeUnsuitable = (scope ?? flow ?? redirectUri) !== undefined || (known.flow === 'browser' && !secretGiven);
  const mayNeedNewClient = !!fromApi || (isRegistered(known) && mayBeUnsuitable);
  const registers =
    !isUnattended(known.flow) && (options.register || (mayNeedNewClient && needsClient(profile, known)));
  assertFlagsApply(known, options, registers);

  const registration = options.register ? 'requested' : 'if-needed';
  const complete = await askForMissingSettings(cli, known, { withToken: options.withToken, registers });
  const { settings, keptSecret } = await chooseWorkingStore(cli, profile, complete);
  if (options.flags.gpgKey && settings.store !== 'gpg')
    cli.warn('Ignoring --gpg-key, which applies only with --store gpg.');
  return {
    profile,
    settings,
    secret: secret ?? keptSecret,
    discovery: fromApi?.discovery,
    registers: registers ? registration : 'no',
    storesPending: storesPending(options),
  };
}

/** With these flags, the pending login must outlive this command. */
export function storesPending({ noWait, timeout }: PlanOptions): boolean {
  return noWait || timeout !== undefined;
}

/** Validates the URL of `login URL`, and selects the profile that it implies. The selection has a name, never a URL. */
export async function selectionForUrl(
  cli: Cli,
  url: string | undefined,
  options: PlanOptions,
): Promise<{ apiUrl?: string; selection: Selection }> {
  const named = namedProfile(cli, options);
  const profileUrl = named !== undefined && looksLikeUrl(named) ? parseTypedUrl(named) : undefined;
  if (url === undefined) return profileUrl ? selectionForProfileUrl(cli, profileUrl, options) : { selection: options };
  if (options.withToken || options.flags.apiUrl) {
    const message = `A URL cannot be used with ${options.withToken ? '--with-token' : '--api-url'}.`;
    throw new DevloginError(
      'usage',
      message,
      options.withToken ? 'Give the token on stdin.' : 'Give one or the other.',
    );
  }
  const apiUrl = readApiUrl(url);
  if (named !== undefined && !profileUrl) return { apiUrl, selection: options };
  // --if-needed is about the login that `token URL` would use.
  const config = await readConfig(cli);
  const covering = options.ifNeeded ? profileCovering(cli, config, new URL(apiUrl)) : undefined;
  if (covering) return { selection: { ...options, profile: covering } };
  return { apiUrl, selection: { ...options, profile: await profileNameFor(cli, config, apiUrl) } };
}

/** `login --profile URL` uses the profile that covers the URL. If there is none, it makes one for that API. */
async function selectionForProfileUrl(
  cli: Cli,
  url: URL,
  options: PlanOptions,
): Promise<{ apiUrl?: string; selection: Selection }> {
  try {
    return { selection: { ...options, profile: (await selectProfile(cli, options)).name } };
  } catch (error) {
    if (!(error instanceof NoProfileForUrl)) throw error;
    const apiUrl = readApiUrl(url.pathname === '/' ? url.origin : url.href);
    const profile = unusedProfileName(await readConfig(cli), url);
    const isManual = options.withToken || options.flags.issuer;
    const flags = isManual ? { apiUrl, ...options.flags } : options.flags;
    return { apiUrl: isManual ? undefined : apiUrl, selection: { ...options, profile, flags } };
  }
}

function readApiUrl(url: string): string {
  return readSettings({ apiUrl: url || ' ' }, () => 'The URL', '.').apiUrl ?? '';
}

async function givenClientSecret(
  cli: Cli,
  { settings }: Profile,
  apiUrl: string | undefined,
  { clientSecretFile, register }: PlanOptions,
): Promise<string | undefined> {
  if (clientSecretFile !== undefined) return readClientSecret(cli, clientSecretFile);
  // The secret in the environment is for a client that the user names, never for one that devlogin registers.
  const usesRegisteredClient = register || (apiUrl !== undefined && !settings.clientId) || isRegistered(settings);
  return usesRegisteredClient ? undefined : environmentSecret(cli);
}

function needsClient({ given }: Profile, settings: Settings): boolean {
  return !given.clientId && (!settings.clientId || isRegistered(settings)) && !presetFor(settings).anonymous;
}

function assertFlagsApply({ flow }: Settings, options: PlanOptions, registers: boolean): void {
  if (isUnattended(flow) && (options.register || storesPending(options))) {
    const message = `The ${flow} flow has no approval to wait for, and needs a client that the provider already knows.`;
    throw new DevloginError('usage', message, 'Leave out --register, --no-wait and --timeout.');
  }
  if (registers && options.clientSecretFile) {
    const hint = 'Add --client-id. To register a new client instead, leave out --client-secret-file.';
    throw new DevloginError('usage', '--client-secret-file needs --client-id.', hint);
  }
}
