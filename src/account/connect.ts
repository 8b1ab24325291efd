// Makes an OAuth client from the settings or from a stored login.

import { type Context, variable } from '../common/context';
import { DevloginError } from '../common/errors';
import { flowOf, isExchange, isUnattended } from '../common/flows';
import type { Settings } from '../config/settings';
import { isRegistered } from '../config/settings';
import { createHttp } from '../net/http';
import { type Client, createClient } from '../oauth/client';
import { type Discovery, discover } from '../oauth/discovery';
import { presetFor } from '../providers/choose';
import { givenEndpoints } from './binding';
import type { ProviderLogin } from './login';

export const START_OF_FLOW = {
  device: 'device',
  browser: 'authorization',
  'client-credentials': 'token',
  'token-exchange': 'token',
  'jwt-bearer': 'token',
} as const;

export function environmentSecret(ctx: Context): string | undefined {
  return variable(ctx, 'DEVLOGIN_CLIENT_SECRET');
}

/**
 * The given issuer, or else the preset's, or else the token endpoint's origin. With a discovery URL and no issuer it is
 * undefined, because the discovery document names it.
 */
export function issuerOf(settings: Settings): string | undefined {
  const { issuer, discoveryUrl, tokenEndpoint } = settings;
  if (issuer || discoveryUrl) return issuer;
  return presetFor(settings).issuer ?? (tokenEndpoint && new URL(tokenEndpoint).origin);
}

export function missingSetting(settings: Settings): 'issuer' | 'clientId' | undefined {
  if (!issuerOf(settings) && !settings.discoveryUrl) return 'issuer';
  return settings.clientId || isExchange(settings.flow) || presetFor(settings).anonymous ? undefined : 'clientId';
}

export function assertComplete(settings: Settings): void {
  const missing = missingSetting(settings);
  if (missing === 'issuer') {
    const hint = "Give the provider's URL with --issuer or DEVLOGIN_ISSUER, as in --issuer https://id.example.com.";
    throw new DevloginError('usage', 'No issuer is set.', hint);
  }
  if (missing === 'clientId') {
    const register = isUnattended(settings.flow)
      ? ''
      : ' If the provider lets clients register themselves, add --register instead.';
    const hint = `Register an application at the provider, and give its id with --client-id or DEVLOGIN_CLIENT_ID.${register}`;
    throw new DevloginError('usage', 'No client id is set.', hint);
  }
}

export function discoverFor(ctx: Context, settings: Settings, http = createHttp(ctx, settings)): Promise<Discovery> {
  return discover(ctx, http, {
    ...settings,
    issuer: issuerOf(settings),
    endpoints: givenEndpoints(settings),
    start: START_OF_FLOW[flowOf(settings)],
    isFlowChosen: settings.flow !== undefined,
  });
}

/** Uses the login's own endpoints and client id, so that changed settings can't send its secrets elsewhere. */
export function clientOf(ctx: Context, settings: Settings, login: ProviderLogin): Client {
  return createClient(
    ctx,
    createHttp(ctx, settings),
    login.server,
    {
      id: login.binding.clientId,
      secret: login.clientSecret,
      method: settings.clientAuth,
      keyFile: settings.clientKey,
      assertionFile: settings.clientAssertionFile,
      assertionAudience: settings.assertionAudience,
      subjectFile: settings.subjectTokenFile,
      subjectType: settings.subjectTokenType,
      dpopKey: login.dpopKey,
      hasCertificate: settings.tlsCert !== undefined,
      isRegistered: isRegistered(settings),
    },
    login.flow,
  );
}
