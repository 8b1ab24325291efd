import type { Context } from '../common/context';
import { isError } from '../common/errors';
import { findSource, type TokenRequest, type TokenSource } from '../token/source';

/** Runs `use` on the request's source. If a login is needed and a pending one can be finished, it runs again on that. */
export async function withSource<T>(
  ctx: Context,
  request: TokenRequest,
  use: (source: TokenSource) => Promise<T>,
): Promise<T> {
  const source = await findSource(ctx, request);
  try {
    return await use(source);
  } catch (error) {
    if (!isError(error, 'login-needed') || source.kind !== 'account' || source.account.source === 'env') throw error;
    const wasPending = await (await import('./finish-pending')).pollPending(
      ctx,
      request,
      source.account.profile,
      error,
    );
    const again = await findSource(ctx, request);
    // Another process may have finished it between the first look and the poll.
    const isNew =
      again.kind === 'account' &&
      again.login &&
      (!source.login || source.login.pending || again.account.source !== source.account.source);
    if (!wasPending && !isNew) throw error;
    return use(again);
  }
}
