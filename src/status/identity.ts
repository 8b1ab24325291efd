// Who is signed in, from what was stored.

import type { StoredAccount } from '../account/account';
import { isRefreshable } from '../account/freshness';
import type { Login } from '../account/login';
import { assertUsable, requireLogin } from '../account/require-login';
import type { Context } from '../common/context';
import { asText, type Json } from '../common/json';
import { jwtPart } from '../common/token';
import type { StoreKind } from '../store/store';
import { TOKEN_VARIABLE, variableToken } from '../token/agent-token';
import type { TokenSource } from '../token/source';
import { readAgain } from '../token/source';
import { validToken } from '../token/valid-token';

export interface Identity {
  profile?: string;
  source: StoreKind | 'env';
  place: string;
  issuer?: string;
  subject?: string;
  name?: string;
  email?: string;
  scope?: string;
  expiresAt?: number;
  refreshable: boolean;
  claims: Json;
  /** False if the claims were only decoded from a token, without checking its signature. */
  verified: boolean;
}

export async function identify(ctx: Context, source: TokenSource): Promise<Identity> {
  switch (source.kind) {
    case 'variable': {
      const { value, scope, expiresAt } = variableToken(ctx, source.execInfo);
      const user = userOf(jwtPart(value, 'claims') ?? {});
      return { source: 'env', place: TOKEN_VARIABLE, ...user, scope, expiresAt, refreshable: false, verified: false };
    }
    case 'credentials': {
      // Credentials identify nobody until the provider has accepted them.
      await validToken(ctx, source);
      const { account, login } = await readAgain(source);
      return { source: 'env', place: account.place, ...describeLogin(requireLogin(account.profile, login)) };
    }
    case 'stored': {
      const { account } = source;
      const login = requireLogin(account.profile, source.login);
      assertUsable(ctx, account.profile, login);
      return identityOf(account, login);
    }
  }
}

export function identityOf(account: Pick<StoredAccount, 'profile' | 'store' | 'place'>, login: Login): Identity {
  return { profile: account.profile.name, source: account.store, place: account.place, ...describeLogin(login) };
}

function describeLogin(login: Login): Omit<Identity, 'profile' | 'source' | 'place'> {
  const user = userOf(login.claims);
  return {
    ...user,
    issuer: login.server?.issuer ?? login.binding.issuers[0] ?? user.issuer,
    scope: login.grantedScope,
    expiresAt: login.token?.expiresAt,
    refreshable: isRefreshable(login),
    verified: login.flow !== 'token',
  };
}

function userOf(claims: Json): Pick<Identity, 'issuer' | 'subject' | 'name' | 'email' | 'claims'> {
  return {
    issuer: asText(claims.iss),
    subject: asText(claims.sub),
    name: [claims.name, claims.display_name, claims.preferred_username, claims.login].map(asText).find(Boolean),
    email: asText(claims.email),
    claims,
  };
}
