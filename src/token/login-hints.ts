// The logins that get a token which the current login can't provide.

import type { Login, TokenTarget } from '../account/login';
import { apiOf } from '../account/target';
import { isObject } from '../common/json';
import type { LoginArguments } from '../common/login-command';
import { formatLoginCommand } from '../common/login-command';
import { unusedName } from '../config/api-profile';
import type { Profile } from '../config/profile';
import { loginCommand } from '../config/profile';
import type { SettingName, Settings } from '../config/settings';
import { flagOf, isRegistered, SETTING_NAMES } from '../config/settings';

/** The second profile is for another token. With the same API URL or git host, it would compete with the first one. */
const NOT_COPIED: SettingName[] = ['scope', 'audience', 'resource', 'apiUrl', 'gitHost'];

/** --scope replaces the profile's scopes, so the command repeats them. */
export function loginWithScopes(profile: Profile, login: Login, scopes: string[]): string {
  const scope = new Set([...(login.target.scope ?? []), ...scopes]);
  return loginCommand(profile, { '--scope': [[...scope].join(',')] });
}

/** A new profile inherits nothing, so the command repeats the settings of this one. */
export function anotherProfileHint(
  { name, config, saved, settings }: Profile,
  login: Login,
  target: TokenTarget,
): string {
  if (!saved) return 'Check the scope, audience and resource against the APIs that the client may use.';
  const copied = Object.fromEntries(
    Object.entries(settings).filter(([key]) => !NOT_COPIED.some((each) => each === key)),
  );
  const second = unusedName(config, name);
  const { audience, resource } = apiOf(login, target);
  const command = formatLoginCommand({
    '--profile': [second],
    ...argumentsFor({ ...copied, scope: target.scope, audience, resource }),
    '--client-secret-file': login.clientSecret && !isRegistered(settings) ? ['FILE'] : undefined,
  });
  return `This login is unchanged. Log in to another profile with ${command}, and then use --profile ${second}.`;
}

export function argumentsFor(settings: Settings): LoginArguments {
  const entries = SETTING_NAMES.filter((name) => settings[name]).map((name) => {
    const value = settings[name];
    const values = isObject(value) ? Object.entries(value).map((pair) => pair.join('=')) : [value].flat();
    return [flagOf(name), value === true ? [] : values];
  });
  // A registered client belongs to one profile.
  const registers = {
    '--client-id': undefined,
    '--client-auth': undefined,
    '--redirect-uri': undefined,
    '--register': [],
  };
  return { ...Object.fromEntries(entries), ...(isRegistered(settings) && registers) };
}
