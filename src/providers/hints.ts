import type { Flow } from '../common/flows';
import type { Hint, Preset } from './preset';

const CHECK_CLIENT_AUTH =
  'If the client is confidential, check its secret or key, --client-auth and --assertion-audience.';
const NOT_ALLOWED = /^(unauthorized_client|unsupported_(grant|response)_type)/;
const NO_SUCH_ENDPOINT = /^HTTP 40[45]/;
const CHECK_ADDRESS = 'Nothing answers at that address. Check the issuer, --provider and any endpoint given.';

/**
 * Hints for the error codes of RFC 6749 and its extensions, at any provider. Providers use each code for several
 * causes.
 */
const STANDARD_HINTS: Hint[] = [
  [/dpop/i, "If the provider requires DPoP, log in with --dpop. If you did, check this machine's clock."],
  [
    /^(invalid_(grant|request)|access_denied)/,
    'Have the provider trust the subject "{sub}" of that issuer. Check that the token is current, its audience (--assertion-audience) and --subject-token-type.',
    'token-exchange',
    'jwt-bearer',
  ],
  [/^(invalid_client|HTTP 40[13])/, `Check the client id, and that the client may use this flow. ${CHECK_CLIENT_AUTH}`],
  [
    NOT_ALLOWED,
    `Allow the device grant for the client, or try --flow browser. Check the client id. ${CHECK_CLIENT_AUTH}`,
    'device',
  ],
  [
    NOT_ALLOWED,
    `Allow the authorization code grant for the client. Check the client id. ${CHECK_CLIENT_AUTH}`,
    'browser',
  ],
  [NOT_ALLOWED, `Allow this grant for the client. Check the client id. ${CHECK_CLIENT_AUTH}`],
  [
    /^invalid_scope/,
    'Check --scope, and which scopes the client may have. With --no-default-scopes, only those that you name are sent.',
  ],
  [NO_SUCH_ENDPOINT, `${CHECK_ADDRESS} If the provider has no device flow, try --flow browser.`, 'device'],
  [NO_SUCH_ENDPOINT, CHECK_ADDRESS],
  [/^invalid_target/, 'Check --resource and --audience against the APIs that the client may use.'],
  [
    /redirect.ur[il]/i,
    'Register the redirect URI for the client, or give the registered one with --redirect-uri.',
    'browser',
  ],
];

/** The details of a request that decide which hint applies. */
export interface HintContext {
  preset: Preset;
  flow?: Flow;
}

/**
 * Returns the preset's fix for an error, if it has one. A match also shows that the error was caused by the
 * configuration, and not by the user.
 */
export function presetHint({ preset, flow }: HintContext, error: string): string | undefined {
  return findHint(preset.hints ?? [], flow, error);
}

export function hintFor(hintContext: HintContext, error: string): string | undefined {
  return presetHint(hintContext, error) ?? findHint(STANDARD_HINTS, hintContext.flow, error);
}

export function refreshAdvice(preset: Preset): string {
  return preset.refreshAdvice ?? 'To get one, allow the refresh_token grant for the client and ask for offline_access.';
}

/** Advice applies only to the listed flows. An empty list means that it applies to every flow. */
export function appliesTo(flow: Flow | undefined, flows: Flow[]): boolean {
  return flows.length === 0 || flows.some((each) => each === flow);
}

function findHint(hints: Hint[], flow: Flow | undefined, error: string): string | undefined {
  return hints.find(([pattern, _fix, ...flows]) => appliesTo(flow, flows) && pattern.test(error))?.[1];
}
