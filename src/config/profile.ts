import { type Context, variable } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { isObject } from '../common/json';
import type { LoginArguments } from '../common/login-command';
import { loginAgain } from '../common/login-command';
import { looksLikeUrl } from '../common/url';
import { type Config, readConfig, warnOfUnknownKeys } from './read';
import { CONFIG_KEYS, environmentSettings, isRegistered, readSettings, type Settings } from './settings';

const MACHINE_SETTINGS = ['store', 'gpgKey', 'caFile'];

/** The profile and the settings that were given on the command line. */
export interface Selection {
  /** A name, or a URL that a profile's API covers. */
  profile?: string;
  /** The URL that the token is for. It chooses the profile if none is named. */
  url?: string;
  flags: Settings;
  /** The DEVLOGIN_ variables describe another login, so only those about this machine apply. */
  ignoreVariables?: boolean;
}

export interface Profile {
  name: string;
  config: Config;
  /** Undefined until a login has saved the profile. */
  saved?: Settings;
  /** The settings from flags and environment variables. Flags take precedence. */
  given: Settings;
  /** The effective settings. `given` takes precedence over `saved`. */
  settings: Settings;
  /** The same as the context's, for hints. */
  loginArguments: LoginArguments;
}

/** Opens a profile by its name. For a selection that may hold a URL, use `selectProfile`. */
export async function openProfile(ctx: Context, selection: Selection): Promise<Profile> {
  return profileIn(ctx, await readConfig(ctx), selection);
}

export async function profileIn(ctx: Context, config: Config, selection: Selection): Promise<Profile> {
  const name = profileName(ctx, selection, config);
  const saved = await savedSettings(ctx, config, name);
  const given = givenSettings(ctx, selection);
  return { name, config, saved, given, settings: { ...saved, ...given }, loginArguments: ctx.loginArguments };
}

/** Returns a profile that exists only in memory and has no config file. */
export function unsavedProfile(ctx: Context, selection: Selection, settings: Settings): Profile {
  const config = { folder: '', path: '', text: '', profiles: {} };
  const name = looksLikeUrl(namedProfile(ctx, selection) ?? '') ? defaultProfile() : profileName(ctx, selection);
  return { name, config, given: givenSettings(ctx, selection), settings, loginArguments: ctx.loginArguments };
}

export function givenSettings(ctx: Context, selection: Selection): Settings {
  const variables = Object.entries(environmentSettings(ctx));
  const applicable = selection.ignoreVariables
    ? variables.filter(([name]) => MACHINE_SETTINGS.includes(name))
    : variables;
  return { ...Object.fromEntries(applicable), ...selection.flags };
}

/** The profile named on the command line or in the environment. */
export function namedProfile(ctx: Context, selection: Selection): string | undefined {
  return selection.profile ?? variable(ctx, 'DEVLOGIN_PROFILE');
}

export function defaultProfile(config?: Config): string {
  return config?.defaultProfile ?? 'default';
}

function profileName(ctx: Context, selection: Selection, config?: Config): string {
  const name = namedProfile(ctx, selection) ?? defaultProfile(config);
  if (isProfileName(name)) return name;
  const hint = 'Use up to 64 ASCII letters, digits and . _ @ -, starting with a letter or digit.';
  throw new DevloginError('usage', `"${name}" is not a valid profile name.`, hint);
}

/** A name is used in file names and shell completions, so it must have no character that is special in either. */
export function isProfileName(name: string): boolean {
  return /^[A-Za-z0-9][\w.@-]{0,63}$/.test(name);
}

export function profileNames(config: Config): string[] {
  return Object.keys(config.profiles).filter(isProfileName).sort();
}

export async function savedSettings(ctx: Context, config: Config, name: string): Promise<Settings | undefined> {
  if (!Object.hasOwn(config.profiles, name)) return undefined;
  const values = config.profiles[name];
  const keys = ['profiles', name];
  if (!isObject(values)) throw (await import('./syntax')).errorAtKey(config, keys, `"${name}" must be an object.`);
  await warnOfUnknownKeys(ctx, values, CONFIG_KEYS, `profile "${name}" of ${config.path}`);
  const settings: Settings = {};
  for (const key of CONFIG_KEYS.filter((known) => known in values)) {
    try {
      Object.assign(
        settings,
        readSettings({ [key]: values[key] }, () => `"${key}"`, config.folder),
      );
    } catch (error) {
      if (!isError(error, 'usage')) throw error;
      throw (await import('./syntax')).errorAtKey(config, [...keys, key], error.message, error.hint);
    }
  }
  return settings;
}

/** The command that logs in to this profile again, in backticks, for hints. */
export function loginCommand(profile: Profile, changes: LoginArguments = {}): string {
  const { saved, settings } = profile;
  const hasProvider = settings.clientId || settings.provider || settings.flow;
  return loginAgain(profile, {
    '--resume': undefined,
    // The API may have changed its issuer, and the provider may have deleted a registered client.
    ...(isRegistered(settings) &&
      !changes['--with-token'] &&
      (saved?.apiUrl && saved.noDefaultScopes ? { url: [saved.apiUrl] } : { '--register': [] })),
    ...(saved && !hasProvider && { '--with-token': [] }),
    ...profileArgument(profile),
    ...changes,
  });
}

/** --profile is left out only where nothing could select another profile. */
export function profileArgument({ name, config }: Pick<Profile, 'name' | 'config'>): LoginArguments {
  return { '--profile': name === 'default' && defaultProfile(config) === 'default' ? undefined : [name] };
}
