// A login can wait minutes for its approval, and the user may edit its profile in that time.

import { isDeepStrictEqual } from 'node:util';
import { changedSetting } from '../account/binding';
import type { Login, PendingLogin } from '../account/login';
import type { SettingName, Settings } from '../config/settings';
import { SETTING_NAMES } from '../config/settings';
import { LOGIN_REQUEST_SETTINGS } from './same-settings';

/** These settings were used when the login started, so a later edit can't apply to it. */
const FIXED_SETTINGS: SettingName[] = [...LOGIN_REQUEST_SETTINGS, 'store', 'gpgKey'];

export type NewLogin = Pick<PendingLogin, 'settings' | 'profileAtStart'> & { login: Login };

/**
 * Returns the settings to save with a new login, and the edited settings that they replace. `current` is the profile as
 * it is now. The edits are kept all or not at all, because a new API URL may be meant for a new client or audience.
 */
export function withRecentEdits(
  { login, settings, profileAtStart }: NewLogin,
  current: Settings | undefined,
): { settings: Settings; replaced: SettingName[] } {
  if (!profileAtStart || !current) return { settings, replaced: [] };
  const edited = SETTING_NAMES.filter(
    (name) =>
      !isDeepStrictEqual(current[name], profileAtStart[name]) && !isDeepStrictEqual(current[name], settings[name]),
  );
  if (changedSetting(login, current) || edited.some((name) => FIXED_SETTINGS.includes(name)))
    return { settings, replaced: edited };
  const edits = Object.fromEntries(edited.map((name) => [name, current[name]]));
  return { settings: { ...settings, ...edits }, replaced: [] };
}
