// Errors whose message or hint depends on the client and the provider.
import { DevloginError } from '../common/errors';
import { presetHint } from '../providers/hints';
import type { Client } from './client';
import { type OAuthResponse, responseError } from './response';

export const NEW_CODE_HINT = 'Run `devlogin login` again for a new code.';

export function requestError(client: Client, response: OAuthResponse, requestName: string): DevloginError {
  const { code, message, hint } = responseError(client, response, requestName);
  return new DevloginError(
    code,
    message,
    hint.replace('{sub}', () => client.assertedSubject ?? 'of the assertion') + dpopAdvice(client, response.error),
  );
}

/**
 * Returns the error for a login that the user denied or allowed to expire. Returns undefined for any other error,
 * including a known configuration problem.
 */
export function denialError(client: Client, error: OAuthResponse['error']): DevloginError | undefined {
  if (!error || presetHint(client, error.text) || /dpop/i.test(error.text)) return undefined;
  if (error.code === 'access_denied') {
    const hint = 'If that was a mistake, run `devlogin login` again.';
    return new DevloginError('denied', `The login was denied (${error.text}).`, hint);
  }
  if (error.code !== 'expired_token' && error.code !== 'invalid_grant') return undefined;
  return new DevloginError(
    'denied',
    `The code has expired or is no longer valid (${error.text}).`,
    NEW_CODE_HINT + dpopAdvice(client, error),
  );
}

/** Some providers that require a DPoP proof report a missing one only as an invalid grant. */
function dpopAdvice({ server, credentials }: Client, error: OAuthResponse['error']): string {
  const mayLackProof = server.offersDpop && !credentials.dpopKey && /^invalid_(grant|request)$/.test(error?.code ?? '');
  return mayLackProof && !/dpop/i.test(error?.text ?? '')
    ? ' If the provider requires DPoP of this client, log in with --dpop.'
    : '';
}
