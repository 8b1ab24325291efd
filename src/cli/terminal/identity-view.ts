import { displayName } from '../../account/user';
import type { Json } from '../../common/json';
import { duration } from '../../common/text';
import type { Identity } from '../../status/identity';
import { isoTime, table } from '../format';

export function identityJson(identity: Identity): Json {
  const { profile, source, issuer, subject, name, email, scope, expiresAt, refreshable, claims } = identity;
  return { profile, source, issuer, subject, name, email, scope, expires_at: isoTime(expiresAt), refreshable, claims };
}

export function identityText(identity: Identity, now: number): string {
  const { subject, expiresAt, refreshable, verified } = identity;
  const who = displayName(identity);
  const rows = [
    ['User', who ? `${who}${verified ? '' : ' (unverified)'}` : 'unknown'],
    ['Subject', subject === who ? undefined : subject],
    ['Issuer', identity.issuer],
    ['Profile', identity.profile],
    ['Scopes', identity.scope],
    ['Expires', `${expiryText(expiresAt, now)}, ${refreshable ? 'refreshed automatically' : "can't be refreshed"}`],
    ['Stored in', ['file', 'gpg'].includes(identity.source) ? `the file ${identity.place}` : identity.place],
  ];
  return table(rows.filter((row): row is string[] => row[1] !== undefined));
}

function expiryText(expiresAt: number | undefined, now: number): string {
  if (expiresAt === undefined) return 'unknown';
  const span = duration(expiresAt - now);
  return `${isoTime(expiresAt)} (${expiresAt > now ? `in ${span}` : `${span} ago`})`;
}
