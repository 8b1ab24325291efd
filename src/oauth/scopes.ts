import { splitList } from '../common/text';
import type { Preset } from '../providers/preset';
import type { Client } from './client';

/** These say who the user is, and open no API. */
export const OPENID_SCOPES = ['openid', 'profile', 'email', 'offline_access'];

/** Leaves out the OpenID scopes, which providers add and drop freely. */
export function apiScopes(scopes: string[]): string[] {
  return scopes.filter((scope) => !OPENID_SCOPES.includes(scope));
}

export function isGranted(preset: Preset, scope: string, granted: string[]): boolean {
  if (!preset.apiByScope) return granted.includes(scope);
  const required = splitScope(scope);
  // Entra may drop the API's prefix from a reply.
  const grantedForApi = granted.map(splitScope).filter(({ api }) => !api || !required.api || api === required.api);
  // It spells `API/.default` out as the scopes behind it, and there may be none.
  if (required.name === '.default') return granted.length === 0 || grantedForApi.length > 0;
  return grantedForApi.some(({ name }) => name === required.name);
}

/** `API/NAME`, in small letters. */
function splitScope(scope: string): { api: string; name: string } {
  const parts = scope.toLowerCase().split('/');
  const name = parts.pop() ?? '';
  return { api: parts.join('/').replace('api://', ''), name };
}

/** Providers may grant less than was asked without an error, and the API's refusal later does not say why. */
export function warnOfMissingScopes(
  { ctx, preset }: Client,
  requested: string[] | undefined,
  granted: string | undefined,
): void {
  if (!requested || granted === undefined) return;
  const missing = apiScopes(requested).filter((scope) => !isGranted(preset, scope, apiScopes(splitList(granted))));
  if (missing.length > 0)
    ctx.warn(`The provider did not grant ${missing.join(', ')}. The token's scope is "${granted}".`);
}
