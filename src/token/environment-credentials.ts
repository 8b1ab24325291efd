// Credentials straight from the environment: a login that lives in memory, for one process.

import type { Account } from '../account/account';
import { assertComplete, discoverFor, environmentSecret, issuerOf, missingSetting } from '../account/connect';
import { loginWithoutTokens } from '../account/new-login';
import type { Login } from '../account/record';
import type { Context } from '../common/context';
import { isExchange } from '../common/flows';
import { NoHome } from '../config/folder';
import { givenSettings, openProfile, type Selection, unsavedProfile } from '../config/profile';
import { environmentSettings } from '../config/settings';
import { jobIdentityService } from '../providers/ci';

/** Nothing if a saved profile is meant: one is named by flag, or the environment leaves something to it. */
export async function unattendedAccount(ctx: Context, selection: Selection): Promise<Account | undefined> {
  const given = givenSettings(ctx, selection);
  const secret = environmentSecret(ctx);
  const ownProof = isExchange(given.flow)
    ? given.subjectTokenFile
    : secret || given.clientKey || given.clientAssertionFile;
  const hasProof = ownProof || jobIdentityService(ctx);
  const selfSufficient = hasProof && !missingSetting(given) && selection.profile === undefined;
  if (!selfSufficient && (await isSaved(ctx, selection))) return undefined;
  assertComplete(given);

  const settings = { ...given, issuer: issuerOf(given) };
  const profile = unsavedProfile(ctx, selection, settings);
  // The variables say what the login is for; a flag asks it for another API, and so is checked as one.
  const { scope, audience, resource } = environmentSettings(ctx);
  let login: Login = loginWithoutTokens(
    { ...settings, scope, audience, resource },
    await discoverFor(ctx, settings),
    secret,
  );
  const account: Account = {
    profile,
    source: 'env',
    place: 'memory only, from the credentials in the environment',
    read: async () => login,
    write: async (next) => {
      login = next;
    },
    locked: (work) => work(account),
  };
  return account;
}

async function isSaved(ctx: Context, selection: Selection): Promise<boolean> {
  try {
    return (await openProfile(ctx, selection)).saved !== undefined;
  } catch (error) {
    if (error instanceof NoHome) return false;
    throw error;
  }
}
