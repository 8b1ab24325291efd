import type { Context } from '../common/context';
import { isError } from '../common/errors';
import type { TokenRequest, TokenSource } from '../token/source';
import { findSource } from '../token/source';

/** Runs `use` on the request's token source, and finishes a pending login that the user has approved. */
export async function withSource<T>(
  ctx: Context,
  request: TokenRequest,
  use: (source: TokenSource) => Promise<T>,
): Promise<T> {
  let source = await findSource(ctx, request);
  if (source.kind === 'stored' && source.login && source.pending) {
    source = await (await import('./finish-pending')).sourceAfterQuickPoll(ctx, request, source);
  }
  try {
    return await use(source);
  } catch (error) {
    if (!isError(error, 'login-needed') || source.kind !== 'stored') throw error;
    const { sourceAfterPendingLogin } = await import('./finish-pending');
    return use(await sourceAfterPendingLogin(ctx, request, source, error));
  }
}
