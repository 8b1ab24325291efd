// Before a command reports that a login is needed, it tries to finish a pending login.

import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import type { Profile, Selection } from '../config/profile';
import { namedProfile, openProfile } from '../config/profile';
import type { StoredSource, TokenRequest, TokenSource } from '../token/source';
import { findSource } from '../token/source';
import { findPending, notApproved, pendingProfiles } from './pending';

/**
 * Polls once, if the interval allows. Returns the source to try again with, or throws if there is still no login.
 * `loginNeeded` is the error that the source gave.
 */
export async function sourceAfterPendingLogin(
  ctx: Context,
  request: TokenRequest,
  before: StoredSource,
  loginNeeded: DevloginError,
): Promise<TokenSource> {
  const profile = await intendedProfile(ctx, request, before.account.profile);
  const wasPending = (await findPending(ctx, profile)) !== undefined;
  if (wasPending) {
    const step = await (await import('./resume')).stepStoredLogin(ctx, profile, {}, 'keep');
    if (step.state === 'failed')
      throw new DevloginError('login-needed', `${loginNeeded.message} ${step.error.message}`, step.error.hint);
    if (step.state === 'waiting')
      throw notApproved('login-needed', profile, step.pending, step.outage ? ` ${step.outage.message}` : '');
  }
  const after = await findSource(ctx, request);
  if (!wasPending && !hasNewLogin(before, after)) throw loginNeeded;
  return after;
}

/** Another process may have finished the pending login since this one read the store. */
function hasNewLogin(before: StoredSource, after: TokenSource): boolean {
  if (after.kind !== 'stored' || !after.login) return false;
  return !before.login || before.pending !== undefined || after.account.store !== before.account.store;
}

/** The first profile will become the default. So while there is no profile, a single pending login is the one meant. */
async function intendedProfile(ctx: Context, selection: Selection, selected: Profile): Promise<Profile> {
  const isFirst = !namedProfile(ctx, selection) && Object.keys(selected.config.profiles).length === 0;
  const [only, another] = isFirst ? pendingProfiles(selected.config) : [];
  return only && !another ? openProfile(ctx, { ...selection, profile: only }) : selected;
}
