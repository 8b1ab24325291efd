// Which of a profile's settings a new login inherits.
import { isFromApiUrl } from '../config/api-profile';

import type { Profile } from '../config/profile';
import { isRegistered, type Settings } from '../config/settings';
import { isAnotherIssuer } from './same-settings';

export function loginSettings(profile: Profile, secretGiven: boolean): Settings {
  const { saved: all = {} } = profile;
  if (isAnotherIssuer(all, profile.given)) return profile.given;
  const given = withApiScopes(profile);
  const replacesRegistered = isRegistered(all) && (given.clientId ?? all.clientId) !== all.clientId;
  const saved = replacesRegistered ? withoutClient(all) : all;
  // A new method of client authentication replaces the old one.
  const { clientKey: _key, clientAssertionFile: _assertion, clientAuth, ...withoutClientAuth } = saved;
  if (given.clientKey || given.clientAssertionFile) return { ...withoutClientAuth, ...given };
  if (!secretGiven) return { ...saved, ...given };
  const sendsSecret = clientAuth === 'basic' || clientAuth === 'post';
  return { ...withoutClientAuth, ...(sendsSecret && { clientAuth }), ...given };
}

/** After `login URL`, the profile's scopes are those that the API asked for. --scope adds to them, as to default scopes. */
function withApiScopes({ name, saved, given }: Profile): Settings {
  if (!saved?.scope || !given.scope || given.noDefaultScopes || !isFromApiUrl(name, saved)) return given;
  return { ...given, scope: [...new Set([...saved.scope, ...given.scope])] };
}

/** Removes the settings that a client registration has set. */
export function withoutClient(settings: Settings): Settings {
  const { clientId: _id, registeredClient: _registered, clientAuth: _auth, redirectUri: _redirect, ...rest } = settings;
  return rest;
}
