// Answers "are these the same settings?". Whether settings match a stored login is in account/binding.ts.

import { isDeepStrictEqual } from 'node:util';
import { issuerOf } from '../account/connect';
import { flowOf } from '../common/flows';
import type { SettingName, Settings } from '../config/settings';
import { CONFIG_KEYS, SETTING_NAMES, storeOf } from '../config/settings';
import { correctIssuer, presetFor } from '../providers/choose';

/** These are sent only when the user logs in. */
export const LOGIN_REQUEST_SETTINGS: SettingName[] = [
  'flow',
  'provider',
  'scope',
  'noDefaultScopes',
  'audience',
  'resource',
  'param',
  'dpop',
];

/** True if both have the same effect, however they spell the issuer, order their lists or leave out defaults. */
export function areSameSettings(saved: Settings, settings: Settings): boolean {
  const issuer = issuerOf(settings);
  const spellings = [issuer, issuer && !settings.discoveryUrl && correctIssuer(presetFor(settings), issuer)];
  const [before, after] = [withDefaults(saved), withDefaults(settings)];
  const otherKeys = CONFIG_KEYS.filter((key) => key !== 'issuer');
  return spellings.includes(issuerOf(saved)) && otherKeys.every((key) => isDeepStrictEqual(before[key], after[key]));
}

/** The first of the `wanted` settings that `actual` does not have. A list only needs to contain the wanted items. */
export function unsatisfiedSetting(actual: Settings, wanted: Settings): SettingName | undefined {
  const complete = withDefaults(actual);
  return SETTING_NAMES.find((name) => {
    const [want, have] = [wanted[name], complete[name]];
    if (Array.isArray(want) && Array.isArray(have)) return want.some((item) => !have.includes(item));
    return want !== undefined && !isDeepStrictEqual(want, have);
  });
}

/** True if the `given` settings name a different issuer than the saved profile has. */
export function isAnotherIssuer(saved: Settings, given: Settings): boolean {
  if (given.discoveryUrl && !given.issuer)
    return !!(saved.issuer ?? saved.discoveryUrl) && given.discoveryUrl !== saved.discoveryUrl;
  if (!saved.issuer) return false;
  const preset = presetFor(given);
  // `--provider github` alone means github.com, unless the profile already uses that preset.
  const typed = given.issuer ?? (given.provider === saved.provider ? undefined : preset.issuer);
  if (!typed || typed === saved.issuer) return false;
  const issuer = correctIssuer(preset, typed);
  return issuer !== saved.issuer && issuer.toLowerCase() !== saved.issuer;
}

function withDefaults(settings: Settings): Settings {
  const { scope = [], resource = [], gitHost = [] } = settings;
  return {
    noDefaultScopes: false,
    dpop: false,
    par: false,
    param: {},
    ...settings,
    flow: flowOf(settings),
    provider: presetFor(settings).name,
    store: storeOf(settings),
    scope: scope.toSorted(),
    resource: resource.toSorted(),
    gitHost: gitHost.toSorted(),
  };
}
