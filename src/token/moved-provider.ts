// A login stores the provider's endpoints. When they stop working, discovery shows whether the provider has moved them.

import { discoverFor } from '../account/connect';
import type { ProviderLogin } from '../account/login';
import type { Context } from '../common/context';
import { messageOf } from '../common/errors';
import { withoutSlash } from '../common/url';
import type { Profile } from '../config/profile';
import { Unreachable } from '../net/network-error';
import { createAddressGuard, PrivateAddress } from '../net/zones';
import { NoDiscoveryDocument } from '../oauth/discovery';
import { IssuerMismatch } from '../oauth/issuer';
import { NonOAuthResponse, NoSuchEndpoint } from '../oauth/response';

/** The lock is held meanwhile, and other processes wait for it. */
const DISCOVERY_LIMIT_MS = 5000;

export type Move = { state: 'moved'; login: ProviderLogin } | { state: 'gone'; description: string };

/** True for the failures of a request that never reached the code that issues tokens. */
export function suggestsMove({ server }: ProviderLogin, error: unknown): boolean {
  if (error instanceof NoSuchEndpoint || error instanceof NonOAuthResponse) return true;
  const isOnOtherHost = URL.parse(server.endpoints.token ?? '')?.origin !== new URL(server.issuer).origin;
  return error instanceof Unreachable && error.delivery === 'refused' && isOnOtherHost;
}

/** Returns undefined if nothing has changed, or if discovery fails in a way that proves nothing. */
export async function findMove(ctx: Context, { settings }: Profile, login: ProviderLogin): Promise<Move | undefined> {
  const { issuer, provider, endpoints } = login.server;
  const quiet = { ...ctx, requestLimitMs: DISCOVERY_LIMIT_MS, warn: ctx.trace };
  try {
    const { server, capabilities } = await discoverFor(quiet, {
      ...settings,
      issuer: withoutSlash(issuer),
      provider,
      flow: login.flow,
    });
    const changed = Object.values(server.endpoints).filter((url) => !Object.values(endpoints).includes(url));
    if (!capabilities.discovered || changed.length === 0) return undefined;
    const guard = await createAddressGuard(new URL(issuer));
    for (const url of changed) await guard(url);
    return { state: 'moved', login: { ...login, server } };
  } catch (error) {
    // A login has a JWKS URL only if it used a discovery document.
    const hasLostDocument = error instanceof NoDiscoveryDocument && endpoints.jwks !== undefined;
    if (!(error instanceof IssuerMismatch || error instanceof PrivateAddress || hasLostDocument)) return undefined;
    return {
      state: 'gone',
      description: `the provider has changed since the login. ${messageOf(error).replace(/\.$/, '')}`,
    };
  }
}
