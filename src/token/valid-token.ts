// A valid token. While one is stored, this loads nothing heavy, takes no lock and writes nothing.

import { notLoggedIn } from '../account/account';
import type { Context } from '../common/context';
import type { Token } from '../common/token';
import { variableToken } from './agent-token';
import type { TokenSource } from './source';
import { needsRenewal, usableToken } from './usable';

export async function validToken(ctx: Context, source: TokenSource): Promise<Token> {
  const { request } = source;
  if (source.kind === 'variable') return variableToken(ctx, source.execInfo, request.minTtl);
  const { account, login } = source;
  const { profile } = account;
  if (!login) throw notLoggedIn(account);
  const token = usableToken(ctx, login, profile, request);
  if (token && !needsRenewal(ctx, login, profile, request)) return token;
  return (await import('./replace-token')).replaceToken(ctx, account, login, request);
}
