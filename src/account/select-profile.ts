// Opens the profile that the user means, who may have named it, named its API's URL, or named nothing.

import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { looksLikeUrl, webUrl } from '../common/url';
import type { Profile, Selection } from '../config/profile';
import { givenSettings, namedProfile, profileArgument, profileIn } from '../config/profile';
import { readConfig } from '../config/read';
import { profileCovering, warnIfVariableNamesAnotherApi } from './match-url';

export async function selectProfile(ctx: Context, selection: Selection): Promise<Profile> {
  const profile = await findProfile(ctx, selection);
  Object.assign(ctx.loginArguments, profileArgument(profile));
  const isFromVariable = selection.profile === undefined && namedProfile(ctx, selection) !== undefined;
  const destination = isFromVariable && webUrl(selection.url ?? profile.given.apiUrl);
  if (destination) warnIfVariableNamesAnotherApi(ctx, profile.config, profile.name, destination);
  return profile;
}

async function findProfile(ctx: Context, selection: Selection): Promise<Profile> {
  const config = await readConfig(ctx);
  const named = namedProfile(ctx, selection);
  const url = requestedUrl(ctx, selection) ?? (named ? undefined : webUrl(givenSettings(ctx, selection).apiUrl));
  if (!url) return profileIn(ctx, config, selection);
  const profile =
    profileCovering(ctx, config, url) ??
    (await (await import('./unknown-url')).fallBack(ctx, config, url, !!named, selection));
  return profileIn(ctx, config, { ...selection, profile });
}

/** The URL that stands in place of a profile's name, or else, if no profile is named, the URL of --url or --api-url. */
export function requestedUrl(ctx: Context, selection: Selection): URL | undefined {
  const named = namedProfile(ctx, selection);
  if (named === undefined) return webUrl(selection.url ?? selection.flags.apiUrl);
  return looksLikeUrl(named) ? parseTypedUrl(named) : undefined;
}

export function parseTypedUrl(text: string): URL {
  const url = webUrl(text);
  if (url) return url;
  // The text is not quoted, because it may hold a password or be a misplaced token.
  const message = 'The URL must start with https:// or http://, and must not contain a user name or password.';
  throw new DevloginError('usage', message, 'Write it as https://api.example.com/path, or use --profile NAME.');
}
