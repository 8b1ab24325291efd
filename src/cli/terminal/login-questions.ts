// What a login settles before it talks to the provider, asking on a terminal.
import { assertComplete, issuerOf, missingSetting } from '../../account/connect';
import { DevloginError } from '../../common/errors';
import { readSettingFile } from '../../common/files';
import { printable } from '../../common/text';
import type { Profile } from '../../config/profile';
import { readSettings, type Settings } from '../../config/settings';
import { prepareToSave } from '../../login/save';
import { KeychainError } from '../../store/keychain/error';
import type { Cli } from '../context';
import { canPrompt, prompt, readSecret } from './input';

const QUESTIONS = { issuer: 'Issuer URL', clientId: 'Client id' };

export async function completeSettings(
  cli: Cli,
  known: Settings,
  { withToken = false, registers = false },
): Promise<Settings> {
  let settings = known;
  const missing = (): keyof typeof QUESTIONS | undefined => {
    const name = missingSetting(settings);
    return withToken || (registers && name === 'clientId') ? undefined : name;
  };
  for (let name = missing(); name; name = missing()) {
    if (!canPrompt(cli)) assertComplete(settings);
    const answer = await prompt(cli, `${QUESTIONS[name]}: `);
    settings = { ...settings, ...readSettings({ [name]: answer }, () => 'The answer', '.') };
  }
  return { ...settings, issuer: issuerOf(settings) };
}

/** The settings with a store that works. The file store is offered, and never chosen silently. */
export async function settleStore(
  cli: Cli,
  profile: Profile,
  settings: Settings,
): Promise<{ settings: Settings; keptSecret?: string }> {
  try {
    return { settings, keptSecret: await prepareToSave(cli, profile, settings) };
  } catch (error) {
    if (!(error instanceof KeychainError) || !canPrompt(cli)) throw error;
    cli.say(`${printable(error.message)}\nThe tokens can go in a file instead: unencrypted, and readable only by you.`);
    if (!/^y(es)?$/i.test(await prompt(cli, 'Use the file store? [y/N] '))) throw error;
    return settleStore(cli, profile, { ...settings, store: 'file' });
  }
}

export async function readClientSecret(cli: Cli, path: string): Promise<string> {
  const flag = '--client-secret-file';
  const secret = (path === '-' ? await readSecret(cli, 'Client secret') : readSettingFile(flag, path)).trim();
  if (/^[ -~\xa0-\ufffc]+$/.test(secret)) return secret;
  const fault = secret === '' ? 'is empty' : 'holds more than one line of text';
  throw new DevloginError('usage', `What ${flag} names ${fault}.`, 'Give the client secret alone, on one line.');
}
