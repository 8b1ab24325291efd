// `login --resume`.
import { isDeepStrictEqual } from 'node:util';
import { accountOf, assertUsable, matchingLogin, mayHaveLogin, type StoredAccount } from '../account/account';
import type { Login, PendingLogin } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { namedProfile, openProfile, type Profile, type Selection } from '../config/profile';
import { flagOf, SETTING_NAMES, type Settings, storeOf } from '../config/settings';
import type { BrowserRequest } from '../oauth/grants/authorization-code';
import { lastFailure } from '../oauth/grants/device-poll';
import { listenForRedirect } from '../oauth/grants/redirect-listener';
import { findPending, notApproved, pendingProfiles } from './pending';
import { awaitRedirect, type RedirectInput } from './redirect';
import { advance, nextPollAt, type Step } from './step';

export interface CompletedLogin {
  account: StoredAccount;
  login: Login;
  /** Absent if another process has finished it. */
  settings?: Settings;
}

/** With no profile named, the one that has a pending login: `login URL` names it after the host. */
export async function profileToResume(ctx: Context, selection: Selection): Promise<Profile> {
  const profile = await openProfile(ctx, selection);
  const waiting = pendingProfiles(profile.config);
  if (namedProfile(ctx, selection) || waiting.length === 0 || waiting.includes(profile.name)) return profile;
  if (waiting.length === 1) return openProfile(ctx, { ...selection, profile: waiting[0] });
  throw new DevloginError('usage', `Several logins are pending: ${waiting.join(', ')}.`, 'Name one with --profile.');
}

export async function resume(
  ctx: Context,
  profile: Profile,
  flags: Settings,
  timeout: number | undefined,
  input: RedirectInput,
): Promise<CompletedLogin> {
  const deadline = ctx.now() + (timeout ?? Number.POSITIVE_INFINITY);
  const first = (await findPending(ctx, profile))?.pending;
  if (!first) return finishedElsewhere(ctx, profile);
  assertSameSettings(first, flags);

  let step = await advance(ctx, profile, { reports: true });
  if (step.state === 'waiting' && step.pending.browser) {
    const ms = Math.min(deadline, step.pending.expiresAt) - ctx.now();
    step = await awaitBrowser(ctx, profile, step.pending.browser, { input, ms, needsPaste: timeout === undefined });
  }
  let outage: DevloginError | undefined;
  while (step.state === 'waiting') {
    const { pending } = step;
    outage = step.outage ?? (pending.device?.waitMs === pending.device?.intervalMs ? undefined : outage);
    if (pending.browser || ctx.now() >= deadline) throw notApproved('waiting', profile, pending, lastFailure(outage));
    await ctx.sleep(Math.max(Math.min(nextPollAt(pending, ctx.now()), pending.expiresAt, deadline) - ctx.now(), 1));
    step = await advance(ctx, profile, { reports: true });
  }
  if (step.state === 'ended') throw step.error;
  if (step.state === 'none') return finishedElsewhere(ctx, profile, first);
  return { account: step.account, login: step.login, settings: step.pending.settings };
}

/** It listens too, if the port is free: the person's browser may be on this machine after all. */
async function awaitBrowser(
  ctx: Context,
  profile: Profile,
  request: BrowserRequest,
  wait: { input: RedirectInput; ms: number; needsPaste: boolean },
): Promise<Step> {
  const listener = await listenForRedirect(request.redirectUri).catch(() => undefined);
  try {
    const step = await awaitRedirect(ctx, { request, listener, ...wait, ms: Math.max(wait.ms, 0) }, async (spend) => {
      const result = await advance(ctx, profile, { reports: true, redirect: { state: request.state, spend } });
      if (result.state === 'ended') throw result.error;
      return result;
    });
    return step ?? (await advance(ctx, profile, { reports: true }));
  } finally {
    listener?.close();
  }
}

async function finishedElsewhere(ctx: Context, { name }: Profile, seen?: PendingLogin): Promise<CompletedLogin> {
  const profile = await openProfile(ctx, { profile: name, flags: {} });
  const account = await accountOf(ctx, profile, storeOf(profile.saved));
  const login = mayHaveLogin(account) ? await account.read() : undefined;
  if (seen && (login?.token?.obtainedAt ?? 0) < seen.startedAt) {
    throw new DevloginError(
      'denied',
      'The pending login has ended in another process, unapproved.',
      'Start again with `devlogin login … --no-wait`.',
    );
  }
  if (!login)
    throw new DevloginError(
      'login-needed',
      `Profile "${name}" has no pending login.`,
      'Start one with `devlogin login … --no-wait`.',
    );
  assertUsable(ctx, profile, matchingLogin(account, login));
  return { account, login };
}

/** The first step's flags may be repeated, but a new one would have no effect. */
function assertSameSettings({ settings }: PendingLogin, flags: Settings): void {
  const held: Settings = { flow: 'device', store: 'keychain', ...settings };
  const changed = SETTING_NAMES.find((name) => {
    const [flag, value] = [flags[name], held[name]];
    if (Array.isArray(flag) && Array.isArray(value)) return flag.some((item) => !value.includes(item));
    return flag !== undefined && !isDeepStrictEqual(flag, value);
  });
  if (changed)
    throw new DevloginError(
      'usage',
      `The pending login has another ${flagOf(changed)}.`,
      'Leave it out, or start a new login.',
    );
}
