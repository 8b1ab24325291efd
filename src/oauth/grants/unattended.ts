// The grants that need no user: client credentials (RFC 6749 §4.4), token exchange (RFC 8693) and JWT bearer (RFC 7523
// §2.1).
import type { Token } from '../../common/token';
import { type Client, endpoint, type Fields } from '../client';
import { federatedToken } from '../federation';
import { post } from '../post';
import { requestError } from '../request-error';
import { warnOfMissingScopes } from '../scopes';
import { parameterFields, type TokenParameters } from '../token-parameters';
import { hasToken, readTokenResponse } from '../token-response';

export const EXCHANGE_GRANT = 'urn:ietf:params:oauth:grant-type:token-exchange';
export const JWT_BEARER_GRANT = 'urn:ietf:params:oauth:grant-type:jwt-bearer';
const JWT_TYPE = 'urn:ietf:params:oauth:token-type:jwt';

export async function requestClientToken(client: Client, parameters: TokenParameters): Promise<Token> {
  const fields = { ...parameterFields(client, parameters), ...(await grantFields(client)) };
  const requestedAt = client.ctx.now();
  const response = await post(client, 'token', fields);
  if (!hasToken(response))
    throw requestError(
      client,
      response,
      client.flow === 'client-credentials' ? "the client's credentials" : 'the subject token',
    );
  const { token } = readTokenResponse(response, requestedAt);
  warnOfMissingScopes(client, parameters.scope, token.scope);
  return token;
}

async function grantFields(client: Client): Promise<Fields> {
  const { flow, credentials, server } = client;
  if (flow === 'client-credentials') return { grant_type: 'client_credentials' };
  const subject = await federatedToken(client, {
    role: 'exchanged',
    flag: '--subject-token-file',
    file: credentials.subjectFile,
    url: endpoint(server, 'token'),
    errorIfMissing: [`The ${flow} flow needs a subject token.`, 'Give --subject-token-file.'],
  });
  if (flow === 'jwt-bearer') return { grant_type: JWT_BEARER_GRANT, assertion: subject };
  return {
    grant_type: EXCHANGE_GRANT,
    subject_token: subject,
    subject_token_type: credentials.subjectType ?? JWT_TYPE,
  };
}
