// From an API's address to the settings of a login.

import { discoverFor } from '../account/connect';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { isUnattended } from '../common/flows';
import { withoutSlash } from '../common/url';
import { isProfileName, type Profile } from '../config/profile';
import { readSettings, type Settings } from '../config/settings';
import { createHttp, type Http, secureUrl } from '../net/http';
import { guardFrom } from '../net/zones';
import { type Discovery, NoDiscoveryDocument } from '../oauth/discovery';
import { IssuerMismatch } from '../oauth/issuer';
import {
  covers,
  invalidMetadata,
  MANUAL_SETUP_HINT,
  type ProtectedResource,
  probeApi,
  quoted,
  requireHttpsUrl,
} from '../oauth/resource';
import { NonOAuthResponse } from '../oauth/response';
import { presetFor } from '../providers/choose';
import { isAnotherIssuer, loginSettings } from './inherit';

export interface ApiLoginSetup {
  settings: Settings;
  discovery: Discovery;
}

interface Guarded {
  http: Http;
  guard(address: string): Promise<void>;
}

export function profileNameFor(address: string): string {
  const { hostname, port } = new URL(address);
  const name = port ? `${hostname}-${port}` : hostname;
  if (isProfileName(name)) return name;
  throw new DevloginError('usage', `The host ${hostname} can't be a profile's name.`, 'Give one with --profile NAME.');
}

export async function findFromAddress(
  ctx: Context,
  profile: Profile,
  address: string,
  secretGiven: boolean,
): Promise<ApiLoginSetup> {
  const api = new URL(address);
  const isSameApi = (other: string): boolean => withoutSlash(other) === withoutSlash(address);
  if (profile.saved?.apiUrl && !isSameApi(profile.saved.apiUrl)) throw taken(profile, profile.saved.apiUrl);
  const guarded = await guardedBy(ctx, api, profile.settings);
  const settingsFor = (issuer: string): Settings => inherited(profile, issuer, secretGiven);

  const protection = await probeApi(ctx, guarded.http, api);
  const { metadata, challenged } = protection;
  if (metadata && covers(metadata.resource, api)) {
    const settings = forApi(profile, settingsFor(chooseIssuer(profile, metadata.issuers)), address, protection);
    return withOfflineAccess(profile, settings, await discoverThrough(ctx, guarded, settings).catch(withoutAdvice));
  }

  // An API at the root of its issuer's host is both.
  const mayBeIssuer = !challenged || api.pathname !== '/';
  const asIssuer = { ...profile.given, issuer: readIssuer(address) };
  const own = mayBeIssuer ? await discoverThrough(ctx, guarded, asIssuer).catch(unlessAbsent) : undefined;
  if (own?.capabilities.discovered || (own && presetFor(asIssuer).discovery && !challenged)) {
    return { settings: settingsFor(chooseIssuer(profile, [address])), discovery: own };
  }
  if (metadata) {
    const hint =
      'No flag gets past this, as the token would be for that other API. If it is the one you mean, log in with its address.';
    throw new DevloginError(
      'failed',
      `The metadata of ${address} is for another resource, ${quoted(metadata.resource)}.`,
      hint,
    );
  }
  if (!challenged)
    throw new DevloginError(
      'usage',
      `${address} asks for no login, publishes no metadata, and is no issuer.`,
      `Check the address. ${MANUAL_SETUP_HINT}`,
    );
  const settings = forApi(profile, settingsFor(profile.given.issuer ?? api.origin), address, protection);
  const legacy = await discoverLegacy(ctx, guarded, settings, api);
  return withOfflineAccess(profile, legacy.settings, legacy.discovery);
}

/** Discovery for a profile whose issuer an API once named, and so is trusted no more than that API. */
export async function rediscover(ctx: Context, settings: Settings, address: string): Promise<Discovery> {
  return discoverThrough(ctx, await guardedBy(ctx, new URL(address), settings), settings).catch(withoutAdvice);
}

async function guardedBy(ctx: Context, api: URL, { caFile }: Settings): Promise<Guarded> {
  const [guard, http] = [await guardFrom(api), createHttp(ctx, caFile)];
  return { guard, http: (request) => guard(request.url).then(() => http(request)) };
}

async function discoverThrough(ctx: Context, { http, guard }: Guarded, settings: Settings): Promise<Discovery> {
  const discovery = await discoverFor(ctx, settings, http);
  const { server, capabilities } = discovery;
  const registration = capabilities.registration && secureUrl(capabilities.registration, server.issuer).href;
  for (const address of [...Object.values(server.endpoints), registration]) if (address) await guard(address);
  return discovery;
}

/** MCP servers of revision 2025-03-26 are their own issuer, with fixed endpoints if they have no discovery. */
async function discoverLegacy(
  ctx: Context,
  guarded: Guarded,
  settings: Settings,
  { origin }: URL,
): Promise<ApiLoginSetup> {
  const discovery = await discoverThrough(ctx, guarded, settings).catch(unlessAbsent);
  if (discovery?.capabilities.discovered) return { settings, discovery };
  const fixed = {
    flow: 'browser',
    authorizationEndpoint: `${origin}/authorize`,
    tokenEndpoint: `${origin}/token`,
    ...settings,
  } as const;
  const { server, capabilities } = await discoverThrough(ctx, guarded, fixed);
  return {
    settings: fixed,
    discovery: { server, capabilities: { ...capabilities, pkce: true, registration: `${origin}/register` } },
  };
}

/** A catch-all page in a document's place counts as an outage, and here means only that there is none. */
function unlessAbsent(error: unknown): undefined {
  if (error instanceof NoDiscoveryDocument || error instanceof NonOAuthResponse) return undefined;
  return withoutAdvice(error);
}

/** The usual hints suggest trusting what was found, which here is a stranger's word. */
function withoutAdvice(error: unknown): never {
  if (error instanceof IssuerMismatch)
    throw new DevloginError('failed', error.message, "No flag gets past this safely. Tell the API's operator.");
  if (error instanceof NoDiscoveryDocument) throw invalidMetadata(error.message.replace(/\.$/, ''));
  throw error;
}

function readIssuer(text: string): string {
  return readSettings({ issuer: requireHttpsUrl(text, 'issuer') }, () => 'The issuer', '.').issuer ?? '';
}

/** The one that the person or the profile names, if it is listed, or else the first. */
function chooseIssuer({ given, saved }: Profile, listed: string[]): string {
  const [first] = listed;
  if (!first && given.issuer) return given.issuer;
  if (!first) throw invalidMetadata('it names no authorization server');
  const wanted = given.issuer ?? saved?.issuer;
  if (wanted && listed.some((each) => withoutSlash(each) === wanted)) return wanted;
  const issuer = readIssuer(first);
  if (!given.issuer || given.issuer === issuer) return issuer;
  const hint = `Leave out --issuer or DEVLOGIN_ISSUER. ${MANUAL_SETUP_HINT}`;
  throw new DevloginError('usage', `The API's issuer is ${issuer}, not ${given.issuer}.`, hint);
}

function inherited(profile: Profile, issuer: string, secretGiven: boolean): Settings {
  const { saved } = profile;
  const given = { ...profile.given, issuer };
  if (saved && (!saved.issuer || isAnotherIssuer(saved, given))) throw taken(profile, saved.issuer ?? 'another login');
  return loginSettings({ ...profile, given }, secretGiven);
}

function forApi(
  profile: Profile,
  settings: Settings,
  address: string,
  { scopes, metadata }: ProtectedResource,
): Settings {
  const { saved, given } = profile;
  const otherApi = saved && !saved.apiUrl ? (saved.audience ?? saved.resource?.[0]) : undefined;
  if (otherApi && !covers(otherApi, new URL(address))) throw taken(profile, otherApi);
  // Naming a scope, as after a 403, adds to those that the login had.
  const usual = given.noDefaultScopes ? [] : [...scopes, ...(given.scope ? (saved?.scope ?? []) : [])];
  // Entra picks the API by the scope alone.
  const resource = presetFor(settings).apiByScope ? undefined : (given.resource ?? metadata?.resource ?? address);
  const found = readSettings(
    { scope: [...usual, ...(given.scope ?? [])], resource },
    (name) => `The API's ${name}`,
    '.',
  );
  return { ...(metadata?.needsDpop && { dpop: true }), ...settings, ...found, apiUrl: address, noDefaultScopes: true };
}

function withOfflineAccess({ given }: Profile, settings: Settings, discovery: Discovery): ApiLoginSetup {
  const addsOffline =
    !given.noDefaultScopes && !isUnattended(settings.flow) && discovery.capabilities.scopes?.includes('offline_access');
  const scope = [...new Set([...(settings.scope ?? []), ...(addsOffline ? ['offline_access'] : [])])];
  return { settings: { ...settings, scope: scope.length > 0 ? scope : undefined }, discovery };
}

function taken({ name }: Profile, owner: string): DevloginError {
  const hint = `Give another name with --profile, or first run \`devlogin profile remove ${name}\`.`;
  return new DevloginError('usage', `Profile "${name}" is for ${owner}, and was left as it is.`, hint);
}
