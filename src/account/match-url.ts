// Finds the profile whose API URL covers a URL.
import type { Context } from '../common/context';
import { variable } from '../common/context';
import { DevloginError } from '../common/errors';
import { isObject } from '../common/json';
import { coversUrl, webUrl, withoutQuery, withoutSlash, withScheme } from '../common/url';
import { defaultProfile, isProfileName } from '../config/profile';
import type { Config } from '../config/read';

/** The saved profile with the longest API URL that covers `url`. */
export function profileCovering(ctx: Context, config: Config, url: URL): string | undefined {
  return bestMatch(ctx, config, apiUrlsOnHost(config, url), url);
}

/** A profile that the user names is always used. But the user may have forgotten a variable that was set long ago. */
export function warnIfVariableNamesAnotherApi(ctx: Context, config: Config, named: string, url: URL): void {
  const matches = matchesFor(apiUrlsOnHost(config, url), url);
  const best = matches[0]?.name;
  if (!best || matches.some(({ name }) => name === named)) return;
  ctx.warn(
    `DEVLOGIN_PROFILE names "${named}", but profile "${best}" is for ${withoutQuery(url)}. To use that one, add --profile ${best}.`,
  );
}

/** Only the API URL of each profile is read, for speed. */
function apiUrlsOnHost(config: Config, url: URL): [string, string][] {
  const apiUrls: [string, string][] = [];
  for (const name of Object.keys(config.profiles)) {
    const values = config.profiles[name];
    const text = isObject(values) && typeof values.apiUrl === 'string' ? values.apiUrl : '';
    // Parsing 500 URLs takes 10 ms. One in ASCII can match only if it contains the host name.
    if (text.toLowerCase().includes(url.hostname) || /[^ -~]/.test(text)) apiUrls.push([name, text]);
  }
  return apiUrls;
}

/** The profiles that cover `url`, with the length of their API's path. The longest comes first. */
function matchesFor(apiUrls: [name: string, apiUrl: unknown][], url: URL): { name: string; length: number }[] {
  const matches = apiUrls.flatMap(([name, text]) => {
    const api = typeof text === 'string' ? webUrl(withScheme(text.trim())) : undefined;
    return api && coversUrl(api, url) && isProfileName(name) ? { name, length: withoutSlash(api.pathname).length } : [];
  });
  return matches.sort((left, right) => right.length - left.length);
}

export function bestMatch(
  ctx: Context,
  config: Config,
  apiUrls: [name: string, apiUrl: unknown][],
  url: URL,
): string | undefined {
  const matches = matchesFor(apiUrls, url);
  const names = matches.filter(({ length }) => length === matches[0]?.length).map(({ name }) => name);
  if (names.length <= 1) return names[0];
  const preferred = [variable(ctx, 'DEVLOGIN_PROFILE'), defaultProfile(config)].find(
    (name) => name && names.includes(name),
  );
  if (preferred) return preferred;
  throw new DevloginError(
    'usage',
    `Several profiles are for ${withoutQuery(url)}: ${names.sort().join(', ')}.`,
    `Choose one with --profile ${names[0]}, or make one the default with \`devlogin profile use ${names[0]}\`.`,
  );
}
