// Continues a pending login that is kept in the store: `login --timeout` and `login --resume`.

import { accountOf, readIfSaved } from '../account/account';
import type { LockedStoredAccount } from '../account/locked-account';
import type { PendingLogin } from '../account/login';
import {
  dropPending,
  findPending,
  notApproved,
  pendingProfiles,
  storeWithPending,
  withArgumentsOf,
} from '../account/pending';
import { emptyIfDamaged } from '../account/record';
import { assertUsable, notLoggedIn, requireLogin } from '../account/require-login';
import { selectProfile } from '../account/select-profile';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { formatLoginCommand, loginAgain } from '../common/login-command';
import type { Profile, Selection } from '../config/profile';
import { namedProfile, openProfile } from '../config/profile';
import type { Settings } from '../config/settings';
import { flagOf, storeOf } from '../config/settings';
import { InvalidRedirectUrl } from '../oauth/grants/pasted-redirect';
import type { WhileWaiting } from '../store/lock/lock';
import { unsatisfiedSetting } from './same-settings';
import type { CompletedLogin } from './save';
import { saveWithProfile } from './save';
import type { PendingStorage, Step, StepInput } from './step';
import { apiKeyPageError, describeOutage, stepLogin } from './step';
import type { TakeStep, WaitOptions } from './wait';
import { waitForLogin } from './wait';

export type StoredStep = Step | { state: 'absent' } | { state: 'failed'; error: DevloginError };

/** With no profile named, this is the profile that has a pending login, because `login URL` names it after the host. */
export async function profileToResume(ctx: Context, selection: Selection): Promise<Profile> {
  const profile = await selectProfile(ctx, selection);
  const waiting = pendingProfiles(profile.config);
  if (namedProfile(ctx, selection) || waiting.length === 0 || waiting.includes(profile.name)) return profile;
  if (waiting.length === 1) return openProfile(ctx, { ...selection, profile: waiting[0] });
  throw new DevloginError(
    'usage',
    `Several logins are pending: ${waiting.join(', ')}.`,
    `Name one, as in ${loginAgain(ctx, { '--profile': waiting.slice(0, 1) })}.`,
  );
}

export async function resumeLogin(
  ctx: Context,
  profile: Profile,
  flags: Settings,
  options: WaitOptions,
): Promise<CompletedLogin> {
  const pending = (await findPending(ctx, profile))?.pending;
  if (!pending) return completedElsewhere(ctx, profile);
  // The flags of the first command may be repeated, but a new one would have no effect.
  const changed = unsatisfiedSetting(pending.settings, flags);
  if (changed) {
    const hint = 'Leave it out, or start a new login.';
    throw new DevloginError('usage', `The pending login was started with a different ${flagOf(changed)}.`, hint);
  }
  return waitInStore(ctx, profile, await stepsInStore(ctx, profile, pending)({}), options);
}

export async function waitInStore(
  ctx: Context,
  profile: Profile,
  first: Step,
  options: WaitOptions,
): Promise<CompletedLogin> {
  if (first.state === 'done') return first.completed;
  const last = await waitForLogin(ctx, first, stepsInStore(ctx, profile, first.pending), options);
  if (last.state === 'waiting') throw notApproved(ctx, 'waiting', profile, last.pending, describeOutage(last.outage));
  return last.completed;
}

function stepsInStore(ctx: Context, profile: Profile, pending: PendingLogin): TakeStep {
  return async (input) => {
    const step = await stepStoredLogin(ctx, profile, input, 'report');
    if (step.state === 'failed') throw step.error;
    return step.state === 'absent'
      ? { state: 'done', completed: await completedElsewhere(ctx, profile, pending) }
      : step;
  };
}

/**
 * Each step holds the profile's lock, because some providers revoke the tokens if a used code is polled again.
 * A failed login is deleted if the caller will `report` it. With `keep`, its error stays for `login --resume`.
 */
export async function stepStoredLogin(
  ctx: Context,
  profile: Profile,
  input: StepInput,
  onFailure: 'report' | 'keep',
  whileWaiting?: WhileWaiting<StoredStep>,
): Promise<StoredStep> {
  return (await accountOf(ctx, profile)).locked(async (locked): Promise<StoredStep> => {
    const store = storeWithPending(locked.profile);
    const found = store && (await locked.inStore(store));
    const pending = found && (await emptyIfDamaged(found.read())).pending;
    if (!found || !pending) return { state: 'absent' };
    // The profile does not have the pending login's gpg keys yet.
    const account = found.store === 'gpg' ? await locked.inStore('gpg', pending.settings) : found;
    try {
      const asStarted = withArgumentsOf(ctx, account.profile, pending);
      return await stepLogin(asStarted, pending, storageIn(asStarted, account), input);
    } catch (error) {
      if (!endsLogin(error)) throw error;
      const { code, message, hint } = error;
      if (onFailure === 'report') await dropPending(account);
      else if (pending.status.state !== 'failed')
        await account.savePending({ ...pending, status: { state: 'failed', error: { code, message, hint } } });
      return { state: 'failed', error };
    }
  }, whileWaiting);
}

/** A network failure or a wrongly pasted URL leaves the login pending. */
function endsLogin(error: unknown): error is DevloginError {
  if (error instanceof InvalidRedirectUrl) return false;
  return isError(error, 'denied', 'failed', 'login-needed');
}

function storageIn(ctx: Context, account: LockedStoredAccount): PendingStorage {
  return {
    update: account.savePending,
    uninterrupted: ctx.uninterrupted,
    async readApiKey(url) {
      throw apiKeyPageError(url, account.profile, account.store);
    },
    // The pending login is deleted last. After a crash before the config is written, the next process finishes it.
    async complete(pending, validated) {
      const login = validated ?? (await account.read()).login;
      if (!login) throw new DevloginError('login-needed', 'The pending login is gone.', `Run ${loginAgain(ctx)}.`);
      const saved: PendingLogin = { ...pending, status: { state: 'saved' } };
      const completed = await saveWithProfile(ctx, account, { ...pending, login }, saved);
      await dropPending(account);
      return completed;
    },
  };
}

/** The result when nothing is pending: another process may have finished the login that this one has `seen`. */
async function completedElsewhere(ctx: Context, { name }: Profile, seen?: PendingLogin): Promise<CompletedLogin> {
  const profile = await openProfile(ctx, { profile: name, flags: {} });
  const account = await accountOf(ctx, profile, storeOf(profile.saved));
  const { login } = await readIfSaved(account);
  if (seen && (login?.token?.obtainedAt ?? 0) < seen.startedAt) {
    const hint = `To start again, run ${loginAgain(withArgumentsOf(ctx, profile, seen))}.`;
    throw new DevloginError(
      'denied',
      'The pending login was denied or has expired, and another process has reported that.',
      hint,
    );
  }
  if (!login) {
    const start = { ...ctx.loginArguments, '--resume': undefined, '--timeout': undefined, '--no-wait': [] };
    const hint = ctx.loginArguments.url?.length
      ? `Run ${formatLoginCommand(start)}.`
      : notLoggedIn({ ...profile, loginArguments: start }).hint;
    throw new DevloginError('login-needed', `Profile "${name}" has no pending login.`, hint);
  }
  assertUsable(ctx, profile, requireLogin(profile, login));
  return { account, login };
}
