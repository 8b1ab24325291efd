// Which of a profile's settings a new login inherits.

import type { Profile } from '../config/profile';
import { isRegistered, type Settings } from '../config/settings';
import { isAnotherIssuer } from './same-settings';

export function loginSettings({ saved: all = {}, given }: Profile, secretGiven: boolean): Settings {
  if (isAnotherIssuer(all, given)) return given;
  const replacesRegistered = isRegistered(all) && (given.clientId ?? all.clientId) !== all.clientId;
  const saved = replacesRegistered ? withoutClient(all) : all;
  // A new method of client authentication replaces the old one.
  const { clientKey: _key, clientAssertionFile: _assertion, clientAuth, ...withoutClientAuth } = saved;
  if (given.clientKey || given.clientAssertionFile) return { ...withoutClientAuth, ...given };
  if (!secretGiven) return { ...saved, ...given };
  const sendsSecret = clientAuth === 'basic' || clientAuth === 'post';
  return { ...withoutClientAuth, ...(sendsSecret && { clientAuth }), ...given };
}

/** Removes the settings that a client registration has set. */
export function withoutClient(settings: Settings): Settings {
  const { clientId: _id, registeredClient: _registered, clientAuth: _auth, redirectUri: _redirect, ...rest } = settings;
  return rest;
}
