// Turns the command line into a plan for the login. On a terminal, it asks for what is missing.

import { environmentSecret } from '../../account/connect';
import { DevloginError } from '../../common/errors';
import { isUnattended } from '../../common/flows';
import type { Profile, Selection } from '../../config/profile';
import { namedProfile, openProfile } from '../../config/profile';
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
  timeout?: number;
  register?: boolean;
  withToken?: boolean;
  clientSecretFile?: string;
}

export async function planLogin(cli: Cli, url: string | undefined, options: PlanOptions): Promise<LoginPlan> {
  const { apiUrl, selection } = selectionForUrl(cli, url, options);
  const profile = await openProfile(cli, selection);
  const secret = await givenClientSecret(cli, profile, apiUrl, options);
  const secretGiven = !options.withToken && secret !== undefined;

  const fromApi = apiUrl ? await setUpFromApi(cli, profile, apiUrl, secretGiven) : undefined;
  const known = fromApi?.settings ?? loginSettings(profile, secretGiven);
  const registers = !isUnattended(known.flow) && (options.register || (!!fromApi && needsClient(profile, known)));
  const storesPending = options.noWait || options.timeout !== undefined;
  assertFlagsApply(known, options, { registers, storesPending });

  const complete = await askForMissingSettings(cli, known, { withToken: options.withToken, registers });
  const { settings, keptSecret } = await chooseWorkingStore(cli, profile, complete);
  return { profile, settings, secret: secret ?? keptSecret, discovery: fromApi?.discovery, registers, storesPending };
}

/** Validates the URL of `login URL`, and selects the profile that it implies. */
export function selectionForUrl(
  cli: Cli,
  url: string | undefined,
  options: PlanOptions,
): { apiUrl?: string; selection: Selection } {
  if (url === undefined) return { selection: options };
  if (options.withToken || options.flags.apiUrl) {
    const message = `An address cannot be used with ${options.withToken ? '--with-token' : '--api-url'}.`;
    throw new DevloginError(
      'usage',
      message,
      options.withToken ? 'Give the token on stdin.' : 'Give one or the other.',
    );
  }
  const { apiUrl = '' } = readSettings({ apiUrl: url || ' ' }, () => 'The address', '.');
  return { apiUrl, selection: { ...options, profile: namedProfile(cli, options) ?? profileNameFor(apiUrl) } };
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

function assertFlagsApply(
  { flow }: Settings,
  { register, clientSecretFile }: PlanOptions,
  { registers, storesPending }: Pick<LoginPlan, 'registers' | 'storesPending'>,
): void {
  if (isUnattended(flow) && (register || storesPending)) {
    const message = `The ${flow} flow needs no person, and a client that the provider already knows.`;
    throw new DevloginError('usage', message, 'Leave out --register, --no-wait and --timeout.');
  }
  if (registers && clientSecretFile) {
    const hint = 'Give both, or neither to register a client.';
    throw new DevloginError('usage', '--client-secret-file needs --client-id.', hint);
  }
}
