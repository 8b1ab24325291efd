import type { Context } from '../common/context';
import { isError } from '../common/errors';
import type { TokenRequest, TokenSource } from '../token/source';
import { findSource } from '../token/source';

/** Runs `use` on the request's token source. If a login is needed and a pending one can be finished, it runs again. */
export async function withSource<T>(
  ctx: Context,
  request: TokenRequest,
  use: (source: TokenSource) => Promise<T>,
): Promise<T> {
  const source = await findSource(ctx, request);
  try {
    return await use(source);
  } catch (error) {
    if (!isError(error, 'login-needed') || source.kind !== 'stored') throw error;
    const { sourceAfterPendingLogin } = await import('./finish-pending');
    return use(await sourceAfterPendingLogin(ctx, request, source, error));
  }
}
