// Issuer validation. devlogin is tolerant when it reads the rest of a response, but these checks are strict.

import { DevloginError } from '../common/errors';
import { asText, type Json } from '../common/json';
import { shorten } from '../common/text';
import { isSecure, webUrl, withoutSlash } from '../common/url';
import type { Preset } from '../providers/preset';
import type { Server } from './server';
import type { FetchedDocument } from './well-known';

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/i;
const ANY_TENANT = '{tenantid}';

export class IssuerMismatch extends DevloginError {}

/**
 * Checks that a discovery document's issuer is the requested one (RFC 8414 §3.3). If no issuer was requested, the
 * document's issuer is used.
 */
export function validateIssuer(
  preset: Preset,
  requested: string | undefined,
  found: FetchedDocument,
): Pick<Server, 'issuer' | 'publishedIssuer'> {
  const published = asText(found.document.issuer) ?? '';
  const url = webUrl(published);
  const isUsable = url && isSecure(url) && /^[!-~]+$/.test(published) && !published.includes(ANY_TENANT);
  const acceptedValues = [requested, requested?.toLowerCase()];
  if (isUsable && (!requested || acceptedValues.includes(withoutSlash(url.href)))) return { issuer: published };

  const shortened = shorten(published, 200);
  if (!requested) {
    const hint = 'Give --issuer in place of --discovery-url.';
    throw new DevloginError('failed', `The discovery document's issuer, ${shortened}, is not one HTTPS address.`, hint);
  }
  if (preset.issuerForm === 'tenant-id' && isTenantAlias(requested, published))
    return { issuer: requested, publishedIssuer: published };
  throw new IssuerMismatch(
    'failed',
    `The discovery document of ${requested} is for another issuer, ${shortened}.`,
    `If you trust that issuer, use --issuer ${shortened} --discovery-url '${found.url}'`,
  );
}

/**
 * Returns true if the two issuers differ only in the tenant, and the requested tenant can be an alias of the published
 * one. Entra accepts such aliases.
 */
function isTenantAlias(requested: string, published: string): boolean {
  const [, origin, alias = '', rest] = /^(\w+:\/\/[^/]+)\/([^/]+)(.*)$/.exec(requested) ?? [];
  const tenant = published.split('/')[3] ?? '';
  if (published !== `${origin}/${tenant}${rest}`) return false;
  if (/^(common|organizations)$/i.test(alias)) return tenant === ANY_TENANT;
  return GUID.test(tenant) && (alias.toLowerCase() === 'consumers' || alias.includes('.'));
}

/** Returns the `iss` value that an ID token with these claims must have. */
export function expectedIssuer(preset: Preset, server: Server, claims: Json): string {
  const issuer = server.publishedIssuer ?? server.issuer;
  if (issuer.includes(ANY_TENANT)) {
    const tenant = asText(claims.tid) ?? '';
    return issuer.replace(ANY_TENANT, GUID.test(tenant) ? tenant : `(a tenant id that matches "tid")`);
  }
  const schemeless = issuer.replace(/^https?:\/\//, '');
  return preset.issuerForm === 'schemeless' && claims.iss === schemeless ? schemeless : issuer;
}
