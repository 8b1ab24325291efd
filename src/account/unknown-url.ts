// What a URL selects when no saved profile covers it.

import type { Context } from '../common/context';
import { variable } from '../common/context';
import { DevloginError } from '../common/errors';
import { isObject } from '../common/json';
import { formatLoginCommand } from '../common/login-command';
import { webUrl, withoutQuery } from '../common/url';
import { hostProfileName, isFromApiUrl, unusedProfileName } from '../config/api-profile';
import type { Selection } from '../config/profile';
import { defaultProfile, profileIn, profileNames, savedSettings } from '../config/profile';
import type { Config } from '../config/read';
import { bestMatch } from './match-url';
import { findPending, pendingProfiles } from './pending';

export class NoProfileForUrl extends DevloginError {}

/** `isNamed` says that the URL stands in place of a profile's name. Otherwise the default profile may be used. */
export async function fallBack(
  ctx: Context,
  config: Config,
  url: URL,
  isNamed: boolean,
  selection: Selection,
): Promise<string> {
  const pending = await pendingProfileCovering(ctx, config, url);
  if (pending) return pending;
  // The profile in DEVLOGIN_PROFILE is named by the user. If it has no API URL, it may be used for any.
  const inVariable = variable(ctx, 'DEVLOGIN_PROFILE') ?? '';
  const itsSettings = await savedSettings(ctx, config, inVariable);
  if (itsSettings && !itsSettings.apiUrl) return inVariable;
  if (isNamed)
    throw new NoProfileForUrl(
      'login-needed',
      `No profile is for ${withoutQuery(url)}.${sameOrigin(config, url)}`,
      hintFor(ctx, config, url),
    );

  const name = defaultProfile(config);
  const saved = await savedSettings(ctx, config, name);
  // With --audience or --resource, the user requests an additional token for the other API.
  const namesApi = selection.flags.audience ?? selection.flags.resource;
  if (!saved?.apiUrl || !isFromApiUrl(name, saved) || namesApi || new URL(saved.apiUrl).origin === url.origin)
    return name;
  throw new DevloginError(
    'usage',
    `The default profile "${name}" is for ${saved.apiUrl}, and its token must not go to ${url.origin}.${sameOrigin(config, url)}`,
    `Run ${loginUrlCommand(ctx, config, url)}. Or, if a profile's token is valid there, name it with --profile.`,
  );
}

/** A first login that is still pending has no profile in the config yet. */
async function pendingProfileCovering(ctx: Context, config: Config, url: URL): Promise<string | undefined> {
  const apiUrls: [string, unknown][] = [];
  for (const name of pendingProfiles(config)) {
    const profile = await profileIn(ctx, config, { profile: name, flags: {} });
    apiUrls.push([name, (await findPending(ctx, profile))?.pending.settings.apiUrl]);
  }
  return bestMatch(ctx, config, apiUrls, url);
}

/** The user may have left out the API's path. */
function sameOrigin({ profiles }: Config, url: URL): string {
  const nearby = Object.entries(profiles).flatMap(([name, values]) => {
    const api = isObject(values) ? webUrl(values.apiUrl) : undefined;
    return api?.origin === url.origin ? ` Profile "${name}" is for ${withoutQuery(api)}.` : [];
  });
  return nearby.slice(0, 3).join('');
}

function hintFor(ctx: Context, config: Config, url: URL): string {
  const login = `Run ${loginUrlCommand(ctx, config, url)}.`;
  if (profileNames(config).length === 0) return login;
  return `${login} Or, if a profile's token is valid there, make this its API URL: \`devlogin profile set api-url ${url.origin} --profile NAME\`.`;
}

function loginUrlCommand({ loginArguments }: Context, config: Config, url: URL): string {
  const name = unusedProfileName(config, url);
  return formatLoginCommand({
    url: [url.pathname === '/' ? url.origin : withoutQuery(url)],
    '--store': loginArguments['--store'],
    '--ca-file': loginArguments['--ca-file'],
    '--profile': name === hostProfileName(url) ? undefined : [name],
  });
}
