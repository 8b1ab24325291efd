// The token source for environment credentials: a login that is kept in memory, for one process.

import type { Account } from '../account/account';
import { assertComplete, discoverFor, environmentSecret, issuerOf, missingSetting } from '../account/connect';
import type { Login } from '../account/login';
import { loginWithoutTokens } from '../account/new-login';
import type { LoginRecord } from '../account/record';
import { selectProfile } from '../account/select-profile';
import { NoProfileForUrl } from '../account/unknown-url';
import type { Context } from '../common/context';
import { isExchange } from '../common/flows';
import { NoHome } from '../config/folder';
import { givenSettings, type Selection, unsavedProfile } from '../config/profile';
import { environmentSettings } from '../config/settings';
import { jobIdentityService } from '../providers/ci';

/** Returns undefined if a saved profile is meant: --profile names one, or the environment is incomplete without it. */
export async function credentialsAccount(ctx: Context, selection: Selection): Promise<Account | undefined> {
  const given = givenSettings(ctx, selection);
  const secret = environmentSecret(ctx);
  const ownCredential = isExchange(given.flow)
    ? given.subjectTokenFile
    : secret || given.clientKey || given.clientAssertionFile || given.tlsCert;
  const hasCredential = ownCredential || jobIdentityService(ctx);
  const isComplete = hasCredential && !missingSetting(given) && selection.profile === undefined;
  if (!isComplete && (await isSaved(ctx, selection))) return undefined;
  assertComplete(given);

  const settings = { ...given, issuer: issuerOf(given) };
  const profile = unsavedProfile(ctx, selection, settings);
  // The variables define the primary token. A flag requests an additional token, which is checked like any other.
  const { scope, audience, resource } = environmentSettings(ctx);
  let login: Login = loginWithoutTokens(
    { ...settings, scope, audience, resource },
    await discoverFor(ctx, settings),
    secret,
  );
  const read = async (): Promise<LoginRecord> => ({ login });
  const saveLogin = async (next: Login): Promise<void> => {
    login = next;
  };
  return {
    profile,
    place: 'memory only, from the credentials in the environment',
    read,
    locked: (work) => work({ profile, read, saveLogin }),
  };
}

async function isSaved(ctx: Context, selection: Selection): Promise<boolean> {
  try {
    return (await selectProfile(ctx, selection)).saved !== undefined;
  } catch (error) {
    if (error instanceof NoHome || error instanceof NoProfileForUrl) return false;
    throw error;
  }
}
