// Processes that queued behind a failed refresh share its verdict. Otherwise fifty of them would each wait out
// the same dead network in turn, and most would give up on the lock instead.

import type { Account } from '../account/account';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { parseObject } from '../common/json';
import { readStateFile, writeStateFile } from '../store/state-files';
import { storageKey } from '../store/store';

/** Runs `ask`, unless the provider has failed another process since `queuedAt`. Hold the account's lock. */
export async function unlessJustFailed<T>(
  ctx: Context,
  account: Account,
  queuedAt: number,
  ask: () => Promise<T>,
): Promise<T> {
  if (account.source === 'env') return ask();
  const { config, name } = account.profile;
  const note = `login-${storageKey(name)}.outage`;
  const { at, message, hint } = parseObject(readStateFile(config.folder, note) ?? '') ?? {};
  if (Number(at) > queuedAt && Number(at) <= ctx.now()) throw new DevloginError('unavailable', `${message}`, `${hint}`);
  writeStateFile(config.folder, note, undefined);
  try {
    return await ask();
  } catch (error) {
    if (!isError(error, 'unavailable')) throw error;
    writeStateFile(config.folder, note, JSON.stringify({ at: ctx.now(), message: error.message, hint: error.hint }));
    throw error;
  }
}
