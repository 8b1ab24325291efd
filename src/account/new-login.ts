// A login's record before it has any token.

import { isExchange, isUnattended } from '../common/flows';
import type { DpopKey } from '../common/token';
import type { Settings } from '../config/settings';
import type { Client } from '../oauth/client';
import type { Discovery } from '../oauth/discovery';
import { OPENID_SCOPES } from '../oauth/scopes';
import { presetFor } from '../providers/choose';
import { bindingOf } from './binding';
import { issuerOf } from './connect';
import type { Login } from './record';
import { targetOf } from './target';

export function loginWithoutTokens(settings: Settings, discovery?: Discovery, clientSecret?: string): Login {
  const flow = discovery ? (settings.flow ?? 'device') : 'token';
  const defaults = discovery && !isUnattended(flow) && !settings.noDefaultScopes ? defaultScopes(discovery) : [];
  const isImplied = settings.issuer !== undefined && settings.issuer === issuerOf({ ...settings, issuer: undefined });
  return {
    binding: { ...bindingOf(settings, discovery?.server), implied: isImplied || undefined },
    flow,
    server: discovery?.server,
    target: targetOf(settings),
    askedScope: [...new Set([...defaults, ...(settings.scope ?? [])])],
    claims: flow === 'client-credentials' ? { sub: settings.clientId } : {},
    others: [],
    dpopKey: discovery && settings.dpop ? newDpopKey() : undefined,
    clientSecret: settings.clientAuth === 'none' ? undefined : clientSecret,
  };
}

/** After an exchange, the login is whoever the token that was presented names. */
export function withSubject(login: Login, { assertedSubject }: Client): Login {
  return isExchange(login.flow) ? { ...login, claims: { sub: assertedSubject } } : login;
}

function newDpopKey(): DpopKey {
  const { generateKeyPairSync } = process.getBuiltinModule('node:crypto');
  return generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ format: 'jwk' }) as DpopKey;
}

function defaultScopes({ server, capabilities }: Discovery): string[] {
  const preset = presetFor(server);
  const usual = preset.scopes ?? OPENID_SCOPES;
  // A provider that may have no discovery may not speak OpenID either.
  const listed = capabilities.scopes ?? (preset.discovery === 'optional' ? [] : usual);
  return usual.filter((scope) => listed.includes(scope));
}
