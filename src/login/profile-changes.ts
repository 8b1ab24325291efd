// What a login must change in the config. A config with the same settings is not written, because it may be read-only.

import { isDeepStrictEqual } from 'node:util';
import { changedSetting } from '../account/binding';
import type { Login } from '../account/login';
import type { Context } from '../common/context';
import { savedSettings } from '../config/profile';
import type { Config } from '../config/read';
import { CONFIG_KEYS, type Settings, storeOf } from '../config/settings';
import { type Edit, profileEdits } from '../config/write';
import { GENERIC } from '../providers/presets';
import { areSameSettings } from './same-settings';

/** Before the login exists, `login` is undefined, and the result is the edits that can be predicted. */
export async function profileChanges(
  ctx: Context,
  config: Config,
  name: string,
  settings: Settings,
  login?: Login,
): Promise<Edit[]> {
  const saved = await savedSettings(ctx, config, name);
  const describesLogin = saved && !(login && changedSetting(login, saved));
  if (describesLogin && areSameSettings(saved, settings)) return [];

  const server = login?.server;
  const wanted: Settings = {
    ...settings,
    issuer: server?.issuer ?? settings.issuer,
    provider: settings.provider ?? (server?.provider === GENERIC.name ? undefined : server?.provider),
    store: storeOf(settings),
  };
  // These keep their spelling, such as a path that starts with ~.
  const unchanged = CONFIG_KEYS.filter(
    (key) => wanted[key] !== undefined && isDeepStrictEqual(saved?.[key], wanted[key]),
  );
  return profileEdits(config, name, wanted, unchanged);
}
