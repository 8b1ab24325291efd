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
  const wanted = splitScope(scope);
  // Entra may drop the API's prefix from a reply.
  const ofThatApi = granted.map(splitScope).filter(({ api }) => !api || !wanted.api || api === wanted.api);
  // It spells `API/.default` out as the scopes behind it, and there may be none.
  if (wanted.name === '.default') return granted.length === 0 || ofThatApi.length > 0;
  return ofThatApi.some(({ name }) => name === wanted.name);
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
  named: string[] | undefined,
  granted: string | undefined,
): void {
  if (!named || granted === undefined) return;
  const missing = apiScopes(named).filter((scope) => !isGranted(preset, scope, apiScopes(splitList(granted))));
  if (missing.length > 0)
    ctx.warn(`The provider did not grant ${missing.join(', ')}. The token's scope is "${granted}".`);
}
