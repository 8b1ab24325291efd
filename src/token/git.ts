// Chooses the login for a git host.

import type { Account } from '../account/account';
import { isRefreshable } from '../account/freshness';
import type { Context } from '../common/context';
import {
  defaultProfile,
  namedProfile,
  openProfile,
  type Profile,
  profileNames,
  type Selection,
  savedSettings,
} from '../config/profile';
import { gitHostOf } from '../config/settings';

/** The profile that lists the host: the named profile, or else the default profile, or else the first other one. */
export async function profileForHost(ctx: Context, selection: Selection, host: string): Promise<Profile | undefined> {
  const wanted = gitHostOf(host);
  const first = await openProfile(ctx, selection);
  if (first.settings.gitHost?.includes(wanted)) return first;
  if (namedProfile(ctx, selection)) return undefined;
  for (const name of profileNames(first.config).filter((each) => each !== defaultProfile(first.config))) {
    const saved = await savedSettings(ctx, first.config, name);
    if (saved?.gitHost?.includes(wanted)) return openProfile(ctx, { ...selection, profile: name });
  }
  return undefined;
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
