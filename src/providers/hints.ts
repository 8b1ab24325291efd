import type { Hint, Preset } from './preset';

/** For the error codes of RFC 6749 and its extensions, whoever sends them. */
const STANDARD_HINTS: Hint[] = [
  [/^invalid_client/, 'Check the client id, and its secret or key and --client-auth if the client is confidential.'],
  [/^(unauthorized_client|unsupported_grant_type)/, 'Allow this grant for the client, or choose another --flow.'],
  [/^invalid_scope/, 'Check --scope. With --no-default-scopes, only the scopes that you name are sent.'],
  [/^HTTP 40[45]/, 'Nothing answers at that address. Check the issuer, --provider and any endpoint given.'],
  [/^invalid_target/, 'Check --resource and --audience against the APIs that the client may use.'],
];

/** The provider's own fix for an error, which also shows that set-up is at fault and not the person. */
export function presetHint(preset: Preset, error: string): string | undefined {
  return match(preset.hints ?? [], error);
}

export function standardHint(error: string): string | undefined {
  return match(STANDARD_HINTS, error);
}

export function refreshAdvice(preset: Preset): string {
  return preset.refreshAdvice ?? 'To get one, allow the refresh_token grant for the client and ask for offline_access.';
}

function match(hints: Hint[], error: string): string | undefined {
  return hints.find(([pattern]) => pattern.test(error))?.[1];
}
