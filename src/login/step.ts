// One step of a stored pending login. Polling a spent code can revoke its tokens, so each step holds the profile's lock.
import { accountOf, type StoredAccount } from '../account/account';
import type { Login, PendingLogin } from '../account/record';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { loginCommand, type Profile } from '../config/profile';
import { pollDelay, pollOnce } from '../oauth/grants/device-poll';
import { InvalidRedirectUrl } from '../oauth/grants/pasted-redirect';
import type { TokenResponse } from '../oauth/token-response';
import { completeLogin } from './complete';
import { dropPending, findPending } from './pending';
import type { ExchangeCode } from './redirect';
import { storeLogin } from './save';
import { clientFor } from './start';
import { apiKeyPageError, tokensFrom } from './wait';

export type Step =
  | { state: 'none' }
  | { state: 'waiting'; pending: PendingLogin; outage?: DevloginError }
  | { state: 'ended'; error: DevloginError }
  | { state: 'done'; account: StoredAccount; login: Login; pending: PendingLogin };

interface Options {
  /** The browser's return, for the login that has this `state`. */
  redirect?: { state: string; spend: ExchangeCode };
  /** Whether a login that has ended is forgotten. If not, its error is kept for `login --resume`. */
  reports: boolean;
}

export async function advance(ctx: Context, profile: Profile, options: Options): Promise<Step> {
  return (await accountOf(ctx, profile)).locked(async (current): Promise<Step> => {
    const found = await findPending(ctx, current.profile);
    if (!found) return { state: 'none' };
    const { account, pending } = found;
    try {
      return await proceed(ctx, account, pending, options);
    } catch (error) {
      if (!isError(error, 'denied', 'failed', 'login-needed') || error instanceof InvalidRedirectUrl) throw error;
      const ended = { code: error.code, message: error.message, hint: error.hint };
      if (options.reports) await dropPending(account);
      else if (!pending.ended) await account.writePending({ ...pending, grant: undefined, ended });
      return { state: 'ended', error };
    }
  });
}

/** The first poll may come at once: the interval is between polls. */
export function nextPollAt({ device, polledAt }: PendingLogin, now: number): number {
  // A poll in the future means that the clock was set back.
  return !device || polledAt === undefined || polledAt > now ? now : polledAt + pollDelay(device);
}

async function proceed(
  ctx: Context,
  account: StoredAccount,
  pending: PendingLogin,
  { redirect }: Options,
): Promise<Step> {
  const { ended, device, browser } = pending;
  if (ended) throw new DevloginError(ended.code, ended.message, ended.hint);
  if (pending.grant || pending.stored) return finish(ctx, account, pending);
  if (ctx.now() >= pending.expiresAt) {
    const hint = `Start again with \`devlogin login … --no-wait\`.`;
    throw new DevloginError('denied', `The ${device ? 'code' : 'login'} expired before it was approved.`, hint);
  }

  const client = clientFor(ctx, pending);
  // Once the code is spent, the tokens are saved before anything else can fail or wait.
  const keep = async (grant: TokenResponse): Promise<PendingLogin> => {
    await account.writePending({ ...pending, grant });
    return { ...pending, grant };
  };
  if (redirect && redirect.state === browser?.state) {
    return finish(ctx, account, await ctx.uninterrupted(() => redirect.spend(client).then(keep)));
  }
  if (!device || nextPollAt(pending, ctx.now()) > ctx.now()) return { state: 'waiting', pending };

  // This write keeps the interval through a crash, and proves that the tokens could be saved.
  await account.writePending({ ...pending, polledAt: ctx.now() });
  const { polled, outage } = await ctx.uninterrupted(async () => {
    const poll = await pollOnce(client, device);
    if (poll.approval)
      return { polled: await keep(await tokensFrom(ctx, poll.approval, (url) => noKey(account, url))) };
    const waiting = { ...pending, device: poll.next, polledAt: ctx.now() };
    await account.writePending(waiting);
    return { polled: waiting, outage: poll.outage };
  });
  return polled.grant ? finish(ctx, account, polled) : { state: 'waiting', pending: polled, outage };
}

function noKey({ profile, source }: StoredAccount, url: string): never {
  throw apiKeyPageError(url, loginCommand(profile, `--with-token --store ${source}`));
}

/** The pending login goes last, so that a crash before the config is written leaves it for the next process to finish. */
async function finish(ctx: Context, account: StoredAccount, pending: PendingLogin): Promise<Step> {
  const { grant, settings } = pending;
  const login = grant
    ? await completeLogin(clientFor(ctx, pending), pending.login, grant, pending.browser?.nonce)
    : await account.read();
  if (!login) throw new DevloginError('login-needed', 'The pending login is gone.', 'Run `devlogin login` again.');
  await storeLogin(ctx, account, settings, { ...login, pending: { ...pending, grant: undefined, stored: true } });
  await dropPending(account);
  return { state: 'done', account, login, pending };
}
