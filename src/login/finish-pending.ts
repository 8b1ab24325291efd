// Lets commands such as `token` finish a pending login, so that an agent need not run `login --resume`.

import { changedSetting } from '../account/binding';
import type { PendingLogin } from '../account/login';
import { delayBeforePoll, findPending, notApproved, pendingProfiles, resumeCommand } from '../account/pending';
import type { Context } from '../common/context';
import { variable } from '../common/context';
import { DevloginError, messageOf } from '../common/errors';
import type { Profile, Selection } from '../config/profile';
import { namedProfile, openProfile, profileNames } from '../config/profile';
import { didYouMean } from '../config/spelling';
import { Unreachable } from '../net/network-error';
import { TOKEN_VARIABLE } from '../token/agent-token';
import type { StoredSource, TokenRequest, TokenSource } from '../token/source';
import { findSource } from '../token/source';
import { withRecentEdits } from './recent-edits';

/**
 * The limit on each request of a command that has a working login already. It is a compromise: MCP clients allow the
 * whole command 10 s, but giving up on a poll loses the approval if the provider has used the code.
 */
const QUICK_POLL_MS = 6000;

/**
 * For a profile that has a login and a pending login. The current login may still work, so this never fails, waits at
 * most a second for the lock, and limits its requests to a few seconds.
 */
export async function sourceAfterQuickPoll(
  ctx: Context,
  request: TokenRequest,
  source: StoredSource,
): Promise<TokenSource> {
  const { profile } = source.account;
  if (!source.pending || !canAdvance(ctx, source.pending) || !suitsCommand(profile, source.pending)) return source;
  try {
    const { stepStoredLogin } = await import('./resume');
    const giveUp = async () => ({ state: 'absent' }) as const;
    const step = await stepStoredLogin({ ...ctx, requestLimitMs: QUICK_POLL_MS }, profile, {}, 'keep', giveUp);
    if (step.state === 'waiting' && step.outage instanceof Unreachable && step.outage.delivery === 'lost')
      ctx.warn(`The poll for the pending login got no response. Check it with ${resumeCommand(profile)}.`);
    return await findSource(ctx, request);
  } catch (error) {
    ctx.trace(`The pending login was not finished: ${messageOf(error)}`);
    return source;
  }
}

function canAdvance(ctx: Context, { status, request }: PendingLogin): boolean {
  if (status.state !== 'waiting') return status.state !== 'failed';
  return request.flow === 'device' && delayBeforePoll(ctx, request) <= 0;
}

/** False if this command's flags, variables or API would not match the new login, so that finishing it would fail the command. */
function suitsCommand({ given, saved }: Profile, pending: PendingLogin): boolean {
  const { settings } = withRecentEdits(pending, saved);
  const keepsApi = !saved?.apiUrl || saved.apiUrl === settings.apiUrl;
  return keepsApi && !changedSetting(pending.login, { ...settings, ...given });
}

/**
 * For a command that needs a login. Polls once, if the interval allows. Returns the source to try again with, or throws if there is still no login.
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
      throw notApproved(ctx, 'login-needed', profile, step.pending, step.outage ? ` ${step.outage.message}` : '');
  }
  const after = await findSource(ctx, request);
  if (!wasPending && !hasNewLogin(before, after)) throw withLikelyCause(ctx, before, loginNeeded);
  return after;
}

/** A missing profile is often a typing mistake, or an incomplete environment in a CI job. */
function withLikelyCause(ctx: Context, { account: { profile } }: StoredSource, error: DevloginError): DevloginError {
  if (profile.saved) return error;
  const causes = [
    didYouMean(profile.name, profileNames(profile.config)).trim(),
    ctx.env[TOKEN_VARIABLE]?.trim() === '' && `${TOKEN_VARIABLE} is set, but empty.`,
    variable(ctx, 'DEVLOGIN_CLIENT_SECRET') &&
      !profile.given.flow &&
      'To use DEVLOGIN_CLIENT_SECRET without a login, set DEVLOGIN_FLOW=client-credentials.',
  ];
  return error.withHint([...causes.filter(Boolean), error.hint].join(' '));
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
