// From the command line to what a login will do, asking on a terminal for what is missing.
import { environmentSecret } from '../../account/connect';
import { DevloginError } from '../../common/errors';
import { isUnattended } from '../../common/flows';
import { namedProfile, openProfile, type Selection } from '../../config/profile';
import { isRegistered, readSettings } from '../../config/settings';
import { findFromAddress, profileNameFor } from '../../login/from-api';
import { loginSettings } from '../../login/inherit';
import type { LoginPlan } from '../../login/start';
import { presetFor } from '../../providers/choose';
import type { Cli } from '../context';
import { completeSettings, readClientSecret, settleStore } from './login-questions';

export interface PlanOptions extends Selection {
  wait: boolean;
  timeout?: number;
  register?: boolean;
  withToken?: boolean;
  clientSecretFile?: string;
}

/** The address as a setting, and the selection with the profile that it implies. */
export function withAddress(
  cli: Cli,
  typed: string | undefined,
  options: PlanOptions,
): { address?: string; selection: Selection } {
  if (typed === undefined) return { selection: options };
  if (options.withToken || options.flags.apiUrl) {
    const message = `An address cannot be used with ${options.withToken ? '--with-token' : '--api-url'}.`;
    throw new DevloginError(
      'usage',
      message,
      options.withToken ? 'Give the token on stdin.' : 'Give one or the other.',
    );
  }
  const { apiUrl: address = '' } = readSettings({ apiUrl: typed || ' ' }, () => 'The address', '.');
  return { address, selection: { ...options, profile: namedProfile(cli, options) ?? profileNameFor(address) } };
}

export async function planLogin(cli: Cli, typed: string | undefined, options: PlanOptions): Promise<LoginPlan> {
  const { withToken, clientSecretFile, register } = options;
  const { address, selection } = withAddress(cli, typed, options);
  const profile = await openProfile(cli, selection);
  // The environment's secret is for the client that the person names, never for one that devlogin registers.
  const ownsClient =
    register || (address !== undefined && !profile.settings.clientId) || isRegistered(profile.settings);
  const ambient = ownsClient ? undefined : environmentSecret(cli);
  const secret = clientSecretFile === undefined ? ambient : await readClientSecret(cli, clientSecretFile);
  const secretGiven = !withToken && secret !== undefined;

  const found = address ? await findFromAddress(cli, profile, address, secretGiven) : undefined;
  const known = found?.settings ?? loginSettings(profile, secretGiven);
  const needsClient =
    !profile.given.clientId && (!known.clientId || isRegistered(known)) && !presetFor(known).anonymous;
  const registers = !isUnattended(known.flow) && (register || (found !== undefined && needsClient));
  const inTwoSteps = !options.wait || options.timeout !== undefined;
  if (isUnattended(known.flow) && (register || inTwoSteps)) {
    const message = `The ${known.flow} flow needs no person, and a client that the provider already knows.`;
    throw new DevloginError('usage', message, 'Leave out --register, --no-wait and --timeout.');
  }
  if (registers && clientSecretFile)
    throw new DevloginError(
      'usage',
      '--client-secret-file needs --client-id.',
      'Give both, or neither to register a client.',
    );

  const complete = await completeSettings(cli, known, { withToken, registers });
  const { settings, keptSecret } = await settleStore(cli, profile, complete);
  return { profile, settings, secret: secret ?? keptSecret, discovery: found?.discovery, registers, inTwoSteps };
}
