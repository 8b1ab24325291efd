import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { asList, asText, type Json } from '../common/json';
import { webUrl, withoutSlash } from '../common/url';
import { type Http, secureUrl } from '../net/http';
import {
  correctIssuer,
  expand,
  PROVIDER_NAMES,
  type PresetSelectors,
  presetFor,
  presetForDocument,
} from '../providers/choose';
import type { EndpointName, Preset } from '../providers/preset';
import { GENERIC } from '../providers/presets';
import { acceptIssuer } from './issuer';
import { isOutage, type OAuthResponse, responseError } from './response';
import type { Capabilities, Server } from './server';
import { type FetchedDocument, firstDocument } from './well-known';

export interface DiscoveryRequest extends PresetSelectors {
  /** Absent only if `discoveryUrl` is given. */
  issuer?: string;
  discoveryUrl?: string;
  clientId?: string;
  /** Endpoints given by the user, which outrank the rest. */
  endpoints: Server['endpoints'];
  /** Where the flow starts. */
  start: EndpointName;
}

export interface Discovery {
  server: Server;
  capabilities: Capabilities;
}

export class NoDiscoveryDocument extends DevloginError {}

const DOCUMENT_KEYS = {
  device: 'device_authorization_endpoint',
  token: 'token_endpoint',
  authorization: 'authorization_endpoint',
  userinfo: 'userinfo_endpoint',
  revocation: 'revocation_endpoint',
  jwks: 'jwks_uri',
  par: 'pushed_authorization_request_endpoint',
} as const;

export async function discover(ctx: Context, http: Http, query: DiscoveryRequest): Promise<Discovery> {
  const guess = presetFor(query);
  const found = await findDocument(ctx, http, guess, query);
  const document = found && isAbout(query, found.document) ? found.document : undefined;
  const preset = settlePreset(guess, query, document);
  // A preset that only the document gave away may have its own way of asking for it.
  const asksAgain = preset !== guess && preset.discoveryQuery && askedIssuer(preset, query) === query.issuer;
  if (asksAgain && !query.discoveryUrl) return discover(ctx, http, { ...query, provider: preset.name });
  const asked = askedIssuer(guess, query);
  const names = found && document ? acceptIssuer(preset, asked, found) : { issuer: asked ?? '' };
  // A document that does not replace such a preset describes another API than the preset's.
  const facts = preset.discovery === 'replaces' ? {} : (document ?? {});
  return {
    server: {
      provider: preset.name,
      ...names,
      endpoints: endpointsOf(preset, facts, query, names.issuer),
      authMethods: asList(facts.token_endpoint_auth_methods_supported),
      offersDpop: facts.dpop_signing_alg_values_supported ? true : undefined,
    },
    capabilities: {
      discovered: facts === document,
      scopes: asList(facts.scopes_supported),
      grants: asList(facts.grant_types_supported),
      pkce: asList(facts.code_challenge_methods_supported)?.includes('S256') ?? false,
      registration: asText(facts.registration_endpoint),
      sendsIssuer: facts.authorization_response_iss_parameter_supported === true,
    },
  };
}

function settlePreset(guess: Preset, query: DiscoveryRequest, document: Json | undefined): Preset {
  if (!document) return guess;
  if (guess.discovery === 'replaces' && document[DOCUMENT_KEYS[query.start]]) return GENERIC;
  return guess === GENERIC && !query.provider ? (presetForDocument(document) ?? GENERIC) : guess;
}

function askedIssuer(preset: Preset, { issuer, discoveryUrl }: DiscoveryRequest): string | undefined {
  return issuer && !discoveryUrl ? correctIssuer(preset, issuer) : issuer;
}

async function findDocument(
  ctx: Context,
  http: Http,
  preset: Preset,
  query: DiscoveryRequest,
): Promise<FetchedDocument | undefined> {
  const { discoveryUrl } = query;
  if (preset.discovery === 'none' && !discoveryUrl) return undefined;
  const issuer = askedIssuer(preset, query) ?? '';
  const places = discoveryUrl ? [discoveryUrl] : placesFor(issuer, preset, query.clientId);
  const canDoWithout = isSpelledOut(query) && !discoveryUrl;
  const isExpected = discoveryUrl !== undefined || (!canDoWithout && !preset.discovery);
  try {
    const { found, misses } = await firstDocument(ctx, http, places, 'issuer');
    if (found) return found;
    // Where discovery is not expected, a page in its place is just the site's catch-all.
    const outage = misses.find((reply) => isOutage(reply) && (isExpected || reply.status >= 500));
    if (outage) throw responseError({ preset }, outage, 'discovery');
    if (isExpected) throw noDocument(query.discoveryUrl, issuer, misses[0]);
  } catch (error) {
    if (!canDoWithout || !isError(error, 'unavailable')) throw error;
    ctx.warn(`Going on without discovery. ${error.message}`);
  }
  return undefined;
}

/** OpenID Connect Discovery §4, then RFC 8414 §3, then each one's name at the other's place. */
function placesFor(issuer: string, preset: Preset, clientId: string | undefined): string[] {
  const { origin } = new URL(issuer);
  const openId = `${issuer}/.well-known/openid-configuration`;
  const forClient = preset.discoveryQuery && clientId ? expand(preset, preset.discoveryQuery, issuer, clientId) : '';
  return [
    openId + forClient,
    openId,
    `${origin}/.well-known/oauth-authorization-server${issuer.slice(origin.length)}`,
    `${origin}/.well-known/openid-configuration${issuer.slice(origin.length)}`,
    `${issuer}/.well-known/oauth-authorization-server`,
  ];
}

function noDocument(discoveryUrl: string | undefined, issuer: string, miss: OAuthResponse | undefined): DevloginError {
  const said = miss?.error?.text ?? `HTTP ${miss?.status}`;
  if (discoveryUrl) {
    return new NoDiscoveryDocument(
      'usage',
      `${miss?.url} has no discovery document (${said}).`,
      'Check --discovery-url, its query included.',
    );
  }
  const presets = PROVIDER_NAMES.slice(1).join(', ');
  const hint = `Check the issuer. Or give --discovery-url, or --device-endpoint and --token-endpoint, or --provider (${presets}).`;
  return new NoDiscoveryDocument('usage', `${issuer} has no discovery document (${said}).`, hint);
}

function isSpelledOut({ endpoints, start }: DiscoveryRequest): boolean {
  return !!endpoints.token && !!endpoints[start];
}

/** A login by endpoints alone has their host for its issuer, and the document at its root may be another service's. */
function isAbout(query: DiscoveryRequest, document: Json): boolean {
  const { token = '' } = query.endpoints;
  if (query.discoveryUrl || !isSpelledOut(query) || query.issuer !== new URL(token).origin) return true;
  const namesHost = withoutSlash(asText(document.issuer) ?? '') === query.issuer;
  return namesHost && webUrl(document.token_endpoint, query.issuer)?.href === token;
}

function endpointsOf(preset: Preset, document: Json, query: DiscoveryRequest, issuer: string): Server['endpoints'] {
  const published = { ...withDeviceEndpoint(document) };
  // RFC 9126 costs a request and shortens the address's life, so it is used only where it is required.
  if (document.require_pushed_authorization_requests !== true) published[DOCUMENT_KEYS.par] = undefined;
  const endpoints: Server['endpoints'] = {};
  for (const name of Object.keys(DOCUMENT_KEYS) as (keyof typeof DOCUMENT_KEYS)[]) {
    const template = preset.endpoints?.[name];
    const discovered = template === null ? undefined : published[DOCUMENT_KEYS[name]];
    const known = template && expand(preset, template, issuer, query.clientId);
    const address = query.endpoints[name] || discovered || known;
    if (address) endpoints[name] = secureUrl(address, issuer).href;
  }
  return endpoints;
}

/** Kaapi publishes its device endpoint as the authorization endpoint. */
function withDeviceEndpoint(document: Json): Json {
  const { authorization_endpoint: address, ...rest } = document;
  const isDeviceEndpoint = /\/device[\w-]*$/.test(asText(address) ?? '');
  return isDeviceEndpoint ? { device_authorization_endpoint: address, ...rest } : document;
}
