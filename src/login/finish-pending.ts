// A command that needs a login first gives a pending one its chance.
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { namedProfile, openProfile, type Profile, type Selection } from '../config/profile';
import { findPending, notApproved, pendingProfiles } from './pending';

/** Polls once, if the interval allows. False if nothing is pending; throws if that does not finish it. */
export async function pollPending(
  ctx: Context,
  selection: Selection,
  asked: Profile,
  need: DevloginError,
): Promise<boolean> {
  const profile = await meantProfile(ctx, selection, asked);
  if (!(await findPending(ctx, profile))) return false;
  const step = await (await import('./step')).advance(ctx, profile, { reports: false });
  if (step.state === 'ended')
    throw new DevloginError('login-needed', `${need.message} ${step.error.message}`, step.error.hint);
  if (step.state === 'waiting')
    throw notApproved('login-needed', profile, step.pending, step.outage ? ` ${step.outage.message}` : '');
  return true;
}

/** The first profile becomes the default, so a lone first login is meant where none is named. */
async function meantProfile(ctx: Context, selection: Selection, asked: Profile): Promise<Profile> {
  const isFirst = !namedProfile(ctx, selection) && Object.keys(asked.config.profiles).length === 0;
  const [only, another] = isFirst ? pendingProfiles(asked.config) : [];
  return only && !another ? openProfile(ctx, { ...selection, profile: only }) : asked;
}
