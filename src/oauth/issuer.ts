// Who may speak for an issuer. Everything else is read liberally; this is not.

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

/** Checks a discovery document's issuer against the one asked for (RFC 8414 §3.3). With none, the document names it. */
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

/** The two differ in the tenant alone, and the published tenant is one that the typed name can stand for. */
function isTenantAlias(requested: string, published: string): boolean {
  const [, origin, alias = '', rest] = /^(\w+:\/\/[^/]+)\/([^/]+)(.*)$/.exec(requested) ?? [];
  const tenant = published.split('/')[3] ?? '';
  if (published !== `${origin}/${tenant}${rest}`) return false;
  if (/^(common|organizations)$/i.test(alias)) return tenant === ANY_TENANT;
  return GUID.test(tenant) && (alias.toLowerCase() === 'consumers' || alias.includes('.'));
}

/** The `iss` that an ID token with these claims must have. */
export function expectedIssuer(preset: Preset, server: Server, claims: Json): string {
  const issuer = server.publishedIssuer ?? server.issuer;
  if (issuer.includes(ANY_TENANT)) {
    const tenant = asText(claims.tid) ?? '';
    return issuer.replace(ANY_TENANT, GUID.test(tenant) ? tenant : `(a tenant id that matches "tid")`);
  }
  const schemeless = issuer.replace(/^https?:\/\//, '');
  return preset.issuerForm === 'schemeless' && claims.iss === schemeless ? schemeless : issuer;
}
