// The checks that end in "a login is needed" (exit 4).
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { loginCommand, type Profile } from '../config/profile';
import { storeOf } from '../config/settings';
import { changedSetting } from './binding';
import { isRefreshable, isValidFor } from './freshness';
import type { Login } from './login';

export function notLoggedIn(profile: Profile): DevloginError {
  const { saved, settings, name, config } = profile;
  const isInAnotherStore = saved?.store !== undefined && saved.store !== storeOf(settings);
  const where = isInAnotherStore ? ` in the ${storeOf(settings)} store; it uses ${saved.store}` : '';
  const mayMeanAnother = !saved && Object.keys(config.profiles).length > 0;
  const hint = saved
    ? `Run ${loginCommand(profile)}.`
    : `${firstLoginHint(profile)}${mayMeanAnother ? ' `devlogin status` shows the other profiles.' : ''}`;
  return new DevloginError('login-needed', `Profile "${name}" is not logged in${where}.`, hint);
}

function firstLoginHint(profile: Profile): string {
  const { issuer, clientId } = profile.settings;
  const missing = { ...(!issuer && { '--issuer': ['URL'] }), ...(!clientId && { '--client-id': ['ID'] }) };
  const byIssuer = loginCommand(profile, missing);
  return issuer ? `Run ${byIssuer}.` : `Run ${loginCommand(profile, { url: ['API_URL'] })}, or ${byIssuer}.`;
}

/** Returns the login, if there is one and it is bound to the profile's current settings. */
export function requireLogin(profile: Profile, login: Login | undefined): Login {
  if (!login) throw notLoggedIn(profile);
  const changed = changedSetting(login, profile.settings);
  if (!changed) return login;
  throw new DevloginError(
    'login-needed',
    `The ${changed} is not the one that profile "${profile.name}" logged in with.`,
    `Undo the change (in a flag, a DEVLOGIN_ variable or the config), or run ${loginCommand(profile)}.`,
  );
}

/** Throws if the login is refused or expired. */
export function assertUsable(ctx: Context, profile: Profile, login: Login): void {
  if (login.status.state === 'refused') throw loginNeeded(profile, 'The provider has ended this login.');
  if (isRefreshable(login) || (login.token && isValidFor(login.token, ctx.now()))) return;
  throw loginNeeded(profile, 'The token has expired, and there is no refresh token.');
}

export function loginNeeded(profile: Profile, message: string): DevloginError {
  return new DevloginError('login-needed', message, `Run ${loginCommand(profile)}.`);
}
