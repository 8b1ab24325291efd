// The second step of a login that waits in this process, and so stores nothing until it has succeeded.
import type { Login } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { isObject } from '../common/json';
import { duration } from '../common/text';
import { describeToken } from '../common/token';
import { secureUrl } from '../net/http';
import { type ApprovedPoll, awaitApproval } from '../oauth/grants/device-poll';
import { apiKeyPageIn, hasToken, readTokenResponse, type TokenResponse } from '../oauth/token-response';
import { completeLogin } from './complete';
import { awaitRedirect, type RedirectInput } from './redirect';
import { clientFor, type StartedLogin } from './start';

/** The person's part, once they have been shown where to go. */
export interface Person {
  input?: RedirectInput;
  /** For a provider that approves the login and then leaves the token on a web page. */
  fetchKey(url: string): Promise<string>;
}

export async function waitForPerson<T>(
  ctx: Context,
  { pending, listener }: StartedLogin,
  person: Person,
  save: (login: Login) => Promise<T>,
): Promise<T> {
  const { device, browser, login } = pending;
  const client = clientFor(ctx, pending);
  const accept = async (grant: TokenResponse): Promise<T> =>
    save(await completeLogin(client, login, grant, browser?.nonce));
  if (device) return accept(await tokensFrom(ctx, await awaitApproval(client, device), person.fetchKey));

  const ms = pending.expiresAt - ctx.now();
  const saved =
    browser &&
    (await awaitRedirect(ctx, { request: browser, listener, input: person.input, ms }, (spend) =>
      spend(client).then(accept),
    ));
  if (saved) return saved;
  const hint = `If it showed an error, check that the redirect URI ${browser?.redirectUri} is registered for the client. Then run \`devlogin login\` again.`;
  throw new DevloginError('denied', `The browser did not come back within ${duration(ms)}.`, hint);
}

export async function tokensFrom(
  ctx: Context,
  { reply, requestedAt }: ApprovedPoll,
  fetchKey: Person['fetchKey'],
): Promise<TokenResponse> {
  if (hasToken(reply)) return readTokenResponse(reply, requestedAt);
  const key = await fetchKey(secureUrl(apiKeyPageIn(reply), reply.url).href);
  const user = reply.body?.user;
  return { token: describeToken(key, ctx.now()), user: isObject(user) ? user : undefined };
}

export function apiKeyPageError(url: string, command: string): DevloginError {
  return new DevloginError(
    'login-needed',
    `Approved, but this provider sends no token. Copy a key from ${url}`,
    `Pipe the key to \`${command}\`.`,
  );
}
