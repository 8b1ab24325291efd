// The client that devlogin registers for itself: it is reused while it is suitable and the provider knows it.

import { accountOf } from '../account/account';
import { clientOf } from '../account/connect';
import type { Login } from '../account/login';
import { loginWithoutTokens } from '../account/new-login';
import { findPending } from '../account/pending';
import { emptyIfDamaged } from '../account/record';
import type { Context } from '../common/context';
import { withoutSlash } from '../common/url';
import type { Profile } from '../config/profile';
import { isRegistered, type Settings, storeOf } from '../config/settings';
import { createHttp } from '../net/http';
import type { Discovery } from '../oauth/discovery';
import { isClientUnknown, type RegistrationManagement, register } from '../oauth/register';
import { withoutClient } from './inherit';
import { unsatisfiedSetting } from './same-settings';

export interface DynamicClient {
  settings: Settings;
  secret?: string;
  management?: RegistrationManagement;
}

/** The client of the pending login or of the profile, if devlogin registered it at this issuer. */
export async function knownClient(
  ctx: Context,
  profile: Profile,
  { server }: Discovery,
): Promise<DynamicClient | undefined> {
  const isHere = (settings: Settings): boolean =>
    isRegistered(settings) && settings.issuer === withoutSlash(server.issuer);
  const clientIn = (settings: Settings, login: Login | undefined): DynamicClient =>
    login?.binding.clientId === settings.clientId
      ? // The profile's scopes may have been edited since the client was used.
        {
          settings: { ...settings, scope: login?.target.scope },
          secret: login?.clientSecret,
          management: login?.registration,
        }
      : { settings };

  const { pending } = (await findPending(ctx, profile)) ?? {};
  if (pending && isHere(pending.settings)) return clientIn(pending.settings, pending.login);
  const { saved } = profile;
  if (!saved || !isHere(saved)) return undefined;
  const account = await accountOf(ctx, profile, storeOf(saved));
  return clientIn(saved, (await emptyIfDamaged(account.read())).login);
}

/** `wanted` has the flow and, for the browser, the redirect URI. */
export async function dynamicClient(
  ctx: Context,
  discovery: Discovery,
  wanted: Settings,
  known: DynamicClient | undefined,
): Promise<DynamicClient> {
  const settingsWith = (clientId: string | undefined, clientAuth: Settings['clientAuth']): Settings => {
    // A key from the environment belongs to another client.
    const { clientKey: _key, clientAssertionFile: _assertion, ...rest } = withoutClient(wanted);
    const redirect = wanted.flow === 'browser' && { redirectUri: wanted.redirectUri };
    return { ...rest, ...redirect, clientId, registeredClient: clientId, clientAuth };
  };

  if (known && isSuitable(known, wanted)) {
    const settings = settingsWith(known.settings.clientId, known.settings.clientAuth);
    const client = clientOf(ctx, settings, loginWithoutTokens(settings, discovery, known.secret));
    if (!(await isClientUnknown(client, known.management))) return { ...known, settings };
    ctx.trace('The provider no longer knows the registered client');
  }
  const { requestedScope } = loginWithoutTokens(wanted, discovery);
  const redirectUri = wanted.flow === 'browser' ? wanted.redirectUri : undefined;
  const { id, method, secret, management } = await register(
    ctx,
    createHttp(ctx, wanted.caFile),
    discovery,
    requestedScope,
    redirectUri,
  );
  return { settings: settingsWith(id, method), secret, management };
}

function isSuitable({ settings, secret }: DynamicClient, wanted: Settings): boolean {
  // `logout` deletes the secret.
  const canAuthenticate = settings.clientAuth === 'none' || secret !== undefined;
  const { flow, scope } = wanted;
  const redirectUri = flow === 'browser' ? wanted.redirectUri : undefined;
  return canAuthenticate && !unsatisfiedSetting(settings, { flow, scope, redirectUri });
}
