// `login URL`: finds the settings of a login from an API's URL.

import { discoverFor } from '../account/connect';
import { bestMatch } from '../account/match-url';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { isUnattended } from '../common/flows';
import { asText, isObject } from '../common/json';
import { withoutSlash } from '../common/url';
import { hostProfileName, isFromApiUrl } from '../config/api-profile';
import type { Profile } from '../config/profile';
import { profileNames, savedSettings } from '../config/profile';
import type { Config } from '../config/read';
import { readSettings, type Settings } from '../config/settings';
import { createHttp, type Http, secureUrl } from '../net/http';
import { createAddressGuard } from '../net/zones';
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
import { loginSettings } from './inherit';
import { isAnotherIssuer } from './same-settings';

export interface ApiLoginSetup {
  settings: Settings;
  discovery: Discovery;
}

interface GuardedNetwork {
  http: Http;
  guard(address: string): Promise<void>;
}

/** The profile is named after the host, unless an earlier `login URL` made one for this API that now has another name. */
export async function profileNameFor(ctx: Context, config: Config, address: string): Promise<string> {
  const url = new URL(address);
  const name = hostProfileName(url);
  const forApi: [string, string][] = [];
  for (const each of profileNames(config)) {
    const values = config.profiles[each];
    if (!isObject(values) || withoutSlash(asText(values.apiUrl) ?? '') !== withoutSlash(address)) continue;
    if (each === name) return name;
    if (isFromApiUrl(each, (await savedSettings(ctx, config, each)) ?? {})) forApi.push([each, address]);
  }
  const chosen = bestMatch(ctx, config, forApi, url) ?? name;
  if (chosen) return chosen;
  throw new DevloginError(
    'usage',
    `The host ${url.hostname} can't be a profile's name.`,
    'Give one with --profile NAME.',
  );
}

/** What `login URL` knows while it looks for the API's issuer. */
interface ApiLookup {
  ctx: Context;
  profile: Profile;
  apiUrl: string;
  secretGiven: boolean;
  network: GuardedNetwork;
  resource: ProtectedResource;
}

/** Tries three ways to find the issuer: the API's metadata, the URL itself, and the convention of older MCP servers. */
export async function setUpFromApi(
  ctx: Context,
  profile: Profile,
  apiUrl: string,
  secretGiven: boolean,
): Promise<ApiLoginSetup> {
  const savedUrl = profile.saved?.apiUrl;
  if (savedUrl && withoutSlash(savedUrl) !== withoutSlash(apiUrl)) throw profileTaken(profile, savedUrl);
  const network = await guardedBy(ctx, new URL(apiUrl), profile.settings);
  const resource = await probeApi(ctx, network.http, new URL(apiUrl));
  const lookup = { ctx, profile, apiUrl, secretGiven, network, resource };

  const setup = (await fromMetadata(lookup)) ?? (await fromUrlAsIssuer(lookup));
  if (setup) return setup;
  assertMayBeLegacyServer(lookup);
  return fromLegacyServer(lookup);
}

/** RFC 9728. */
async function fromMetadata(lookup: ApiLookup): Promise<ApiLoginSetup | undefined> {
  const { ctx, profile, apiUrl, network } = lookup;
  const { metadata } = lookup.resource;
  if (!metadata || !covers(metadata.resource, new URL(apiUrl))) return undefined;
  const settings = settingsForApi(lookup, chooseIssuer(profile, metadata.issuers));
  return withOfflineAccess(profile, settings, await discoverThrough(ctx, network, settings).catch(withoutAdvice));
}

async function fromUrlAsIssuer(lookup: ApiLookup): Promise<ApiLoginSetup | undefined> {
  const { ctx, profile, apiUrl, network } = lookup;
  const { challenged } = lookup.resource;
  // A 401 at the root of a host comes from an API, even if that host is an issuer too.
  if (challenged && new URL(apiUrl).pathname === '/') return undefined;
  const asIssuer = { ...profile.given, issuer: readIssuer(apiUrl) };
  const discovery = await discoverThrough(ctx, network, asIssuer).catch(unlessAbsent);
  if (!discovery) return undefined;
  const isKnownByPreset = presetFor(asIssuer).discovery !== undefined && !challenged;
  if (!discovery.capabilities.discovered && !isKnownByPreset) return undefined;
  return { settings: inheritedSettings(lookup, chooseIssuer(profile, [apiUrl])), discovery };
}

function assertMayBeLegacyServer({ apiUrl, resource: { metadata, challenged } }: ApiLookup): void {
  if (metadata) {
    const message = `The metadata of ${apiUrl} is for another resource, ${quoted(metadata.resource)}.`;
    const hint =
      'No flag gets past this, as the token would be for that other API. If it is the one you mean, log in with its address.';
    throw new DevloginError('failed', message, hint);
  }
  if (!challenged) {
    const message = `${apiUrl} asks for no login, publishes no metadata, and is no issuer.`;
    throw new DevloginError('usage', message, `Check the address. ${MANUAL_SETUP_HINT}`);
  }
}

/** An MCP server of revision 2025-03-26 is its own issuer, with fixed endpoints if it has no discovery document. */
async function fromLegacyServer(lookup: ApiLookup): Promise<ApiLoginSetup> {
  const { ctx, profile, network } = lookup;
  const { origin } = new URL(lookup.apiUrl);
  const settings = settingsForApi(lookup, profile.given.issuer ?? origin);
  const discovery = await discoverThrough(ctx, network, settings).catch(unlessAbsent);
  if (discovery?.capabilities.discovered) return withOfflineAccess(profile, settings, discovery);

  const fixed: Settings = {
    flow: 'browser',
    authorizationEndpoint: `${origin}/authorize`,
    tokenEndpoint: `${origin}/token`,
    ...settings,
  };
  const { server, capabilities } = await discoverThrough(ctx, network, fixed);
  const assumed = { ...capabilities, pkce: true, registration: `${origin}/register` };
  return withOfflineAccess(profile, fixed, { server, capabilities: assumed });
}

/** Discovery for a profile that `login URL` made. Its issuer came from the API, and is trusted no more than the API. */
export async function rediscover(ctx: Context, settings: Settings, address: string): Promise<Discovery> {
  return discoverThrough(ctx, await guardedBy(ctx, new URL(address), settings), settings).catch(withoutAdvice);
}

async function guardedBy(ctx: Context, api: URL, { caFile }: Settings): Promise<GuardedNetwork> {
  const [guard, http] = [await createAddressGuard(api), createHttp(ctx, caFile)];
  return { guard, http: (request) => guard(request.url).then(() => http(request)) };
}

async function discoverThrough(ctx: Context, { http, guard }: GuardedNetwork, settings: Settings): Promise<Discovery> {
  const discovery = await discoverFor(ctx, settings, http);
  const { server, capabilities } = discovery;
  const registration = capabilities.registration && secureUrl(capabilities.registration, server.issuer).href;
  for (const address of [...Object.values(server.endpoints), registration]) if (address) await guard(address);
  return discovery;
}

/** A web page in place of the document usually counts as an outage. Here it only means that there is no document. */
function unlessAbsent(error: unknown): undefined {
  if (error instanceof NoDiscoveryDocument || error instanceof NonOAuthResponse) return undefined;
  return withoutAdvice(error);
}

/** The usual hints suggest trusting what was found, but here it comes from an untrusted API. */
function withoutAdvice(error: unknown): never {
  if (error instanceof IssuerMismatch)
    throw new DevloginError('failed', error.message, "No flag gets past this safely. Tell the API's operator.");
  if (error instanceof NoDiscoveryDocument) throw invalidMetadata(error.message.replace(/\.$/, ''));
  throw error;
}

function readIssuer(text: string): string {
  return readSettings({ issuer: requireHttpsUrl(text, 'issuer') }, () => 'The issuer', '.').issuer ?? '';
}

/** The issuer that the user or the profile names, if the API lists it, or else the first one listed. */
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

function inheritedSettings({ profile, secretGiven }: ApiLookup, issuer: string): Settings {
  const { saved } = profile;
  const given = { ...profile.given, issuer };
  if (saved && (!saved.issuer || isAnotherIssuer(saved, given)))
    throw profileTaken(profile, saved.issuer ?? 'another login');
  return loginSettings({ ...profile, given }, secretGiven);
}

function settingsForApi(lookup: ApiLookup, issuer: string): Settings {
  const { profile, apiUrl: address } = lookup;
  const { scopes, metadata } = lookup.resource;
  const settings = inheritedSettings(lookup, issuer);
  const { saved, given } = profile;
  const otherApi = saved && !saved.apiUrl ? (saved.audience ?? saved.resource?.[0]) : undefined;
  if (otherApi && !covers(otherApi, new URL(address))) throw profileTaken(profile, otherApi);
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

function profileTaken({ name }: Profile, owner: string): DevloginError {
  const hint = `Give another name with --profile, or first run \`devlogin profile remove ${name}\`.`;
  return new DevloginError('usage', `Profile "${name}" is for ${owner}, and was left as it is.`, hint);
}
