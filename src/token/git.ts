// Chooses the login for a git host.

import type { Account } from '../account/account';
import { accountOf, readIfSaved } from '../account/account';
import { isRefreshable } from '../account/freshness';
import { emptyIfDamaged } from '../account/record';
import { selectProfile } from '../account/select-profile';
import { accountNames, userOf } from '../account/user';
import type { Context } from '../common/context';
import type { Profile, Selection } from '../config/profile';
import { namedProfile, profileIn, profileNames, savedSettings } from '../config/profile';
import type { Settings } from '../config/settings';
import { gitHostOf } from '../config/settings';
import { presetFor } from '../providers/choose';
import type { TokenSource } from './source';

/** The profiles that list the host, the default one first. If a profile is named, only that one is considered. */
export async function profilesForHost(ctx: Context, selection: Selection, host: string): Promise<Profile[]> {
  const wanted = gitHostOf(host);
  const selected = await selectProfile(ctx, selection);
  const profiles = selected.settings.gitHost?.includes(wanted) ? [selected] : [];
  if (namedProfile(ctx, selection)) return profiles;
  const { config } = selected;
  for (const name of profileNames(config).filter((each) => each !== selected.name)) {
    const saved = await savedSettings(ctx, config, name);
    if (saved?.gitHost?.includes(wanted)) profiles.push(await profileIn(ctx, config, { ...selection, profile: name }));
  }
  return profiles;
}

/** Narrows the profiles down to those that git's user name means: by the profile's name, or else by the login's user. */
export async function profilesForUser(ctx: Context, profiles: Profile[], user: string | undefined): Promise<Profile[]> {
  if (!user || profiles.length < 2) return profiles;
  const named = profiles.filter(({ name }) => name === user);
  if (named.length > 0) return named;
  const matching: Profile[] = [];
  for (const profile of profiles) {
    const { login } = await emptyIfDamaged(readIfSaved(await accountOf(ctx, profile)));
    const names = [profile.name, ...(login ? accountNames(userOf(login)) : [])];
    if (names.some((name) => name.toLowerCase() === user.toLowerCase())) matching.push(profile);
  }
  return matching.length > 0 ? matching : profiles;
}

/** Forgets an access token that a server rejected, so that the next request refreshes. */
export function dropRejected(account: Account, rejected: string | undefined): Promise<void> {
  return account.locked(async (current) => {
    const { login } = await current.read();
    // A token that can't be replaced is the whole login, and one server's 401 does not show that it is invalid.
    if (!login?.token || !isRefreshable(login)) return;
    const isReplacedAlready = rejected !== undefined && rejected !== login.token.value;
    if (!isReplacedAlready) await current.saveLogin({ ...login, token: undefined });
  });
}

/** The user name that goes with a token in Basic authentication. Some git hosts require a particular one. */
export function gitUserName(source: TokenSource, settings: Settings, sent: string | undefined): string {
  const server = source.kind === 'variable' ? undefined : source.login?.server;
  return presetFor(server ?? settings).gitUser ?? (sent || 'oauth2');
}
