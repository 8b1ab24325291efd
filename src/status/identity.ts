// Who is signed in, from what was stored.

import { type Account, assertUsable, matchingLogin } from '../account/account';
import { isRenewable } from '../account/freshness';
import type { Login } from '../account/record';
import type { Context } from '../common/context';
import { asText, type Json } from '../common/json';
import { jwtPart } from '../common/token';
import { TOKEN_VARIABLE, variableToken } from '../token/agent-token';
import type { TokenSource } from '../token/source';
import { validToken } from '../token/valid-token';

export interface Identity {
  profile?: string;
  source: Account['source'];
  place: string;
  issuer?: string;
  subject?: string;
  name?: string;
  email?: string;
  scope?: string;
  expiresAt?: number;
  refreshable: boolean;
  claims: Json;
  /** False if the claims were merely read out of a token that someone handed over. */
  verified: boolean;
}

export async function identify(ctx: Context, source: TokenSource): Promise<Identity> {
  if (source.kind === 'variable') {
    const { value, scope, expiresAt } = variableToken(ctx, source.execInfo);
    const claims = jwtPart(value, 'claims') ?? {};
    return {
      source: 'env',
      place: TOKEN_VARIABLE,
      ...person(claims),
      scope,
      expiresAt,
      refreshable: false,
      verified: false,
    };
  }
  const { account } = source;
  // Credentials in the environment are nobody until the provider has accepted them.
  if (account.source === 'env') await validToken(ctx, source);
  const login = matchingLogin(account, account.source === 'env' ? await account.read() : source.login);
  assertUsable(ctx, account.profile, login);
  return identityOf(account, login);
}

export function identityOf({ profile, source, place }: Account, login: Login): Identity {
  const who = person(login.claims);
  return {
    profile: source === 'env' ? undefined : profile.name,
    source,
    place,
    ...who,
    issuer: login.server?.issuer ?? login.binding.issuers[0] ?? who.issuer,
    scope: login.grantedScope,
    expiresAt: login.token?.expiresAt,
    refreshable: isRenewable(login),
    verified: login.flow !== 'token',
  };
}

function person(claims: Json): Pick<Identity, 'issuer' | 'subject' | 'name' | 'email' | 'claims'> {
  return {
    issuer: asText(claims.iss),
    subject: asText(claims.sub),
    name: [claims.name, claims.display_name, claims.preferred_username, claims.login].map(asText).find(Boolean),
    email: asText(claims.email),
    claims,
  };
}
