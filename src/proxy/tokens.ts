// The proxy's token: held in memory, and renewed ahead of its expiry, after a 401, and when the login changes.
import { lockName } from '../account/account';
import { isFresh, isValidFor } from '../account/freshness';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { createQueue } from '../common/queue';
import type { Token } from '../common/token';
import { withSource } from '../login/with-source';
import { lockStamp } from '../store/lock/method';
import { keepRenewing } from '../token/schedule';
import { reread, type TokenSource } from '../token/source';
import { validToken } from '../token/valid-token';

const WATCH_MS = 1000;
/** How long a failure answers for the requests that follow it. */
const FAILURE_MS = 1000;
/** The least time between tokens forced by a 401: when the API took the last one, and when that did not help. */
const FORCE_MS = { helped: 2000, inVain: 10_000 };

export interface Tokens {
  /** The token, if it can be used without waiting. */
  ready(): Token | undefined;
  obtain(): Promise<Token>;
  /** One new token for all the requests that the API refused this one in. Nothing if there will be no other for now. */
  replace(rejected: Token): Promise<Token | undefined>;
  noteAccepted(token: Token): void;
  close(): Promise<void>;
}

export function keepTokens(ctx: Context, source: TokenSource, first: Token, onToken: (token: Token) => void): Tokens {
  const take = createQueue();
  let token = first;
  let loggedOut = false;
  let failure: { at: number; error: unknown } | undefined;
  let forced = { at: Number.NEGATIVE_INFINITY, helped: true };
  let obtaining: Promise<Token> | undefined;
  let replacing: Promise<Token | undefined> | undefined;
  let stamp = stampOf(source);

  const ready = (): Token | undefined => (!loggedOut && isValidFor(token, ctx.now()) ? token : undefined);

  function load(rejected?: string): Promise<Token> {
    return take(async () => {
      try {
        const next = await tokenNow(ctx, source, rejected);
        if (next.value !== token.value) onToken(next);
        [token, loggedOut, failure] = [next, false, undefined];
        return next;
      } catch (error) {
        loggedOut ||= rejected === undefined && isError(error, 'login-needed');
        failure = { at: ctx.now(), error };
        throw error;
      }
    });
  }

  async function obtain(): Promise<Token> {
    if (failure && Math.abs(ctx.now() - failure.at) < FAILURE_MS) throw failure.error;
    obtaining ??= load().finally(() => {
      obtaining = undefined;
    });
    return obtaining;
  }

  async function force(rejected: Token): Promise<Token | undefined> {
    const since = Math.abs(ctx.now() - forced.at);
    if (!forced.helped && since < FORCE_MS.inVain) return undefined;
    if (since < FORCE_MS.helped) await ctx.sleep(FORCE_MS.helped - since);
    forced = { at: ctx.now(), helped: false };
    const next = await load(rejected.value);
    return next.value === rejected.value ? undefined : next;
  }

  // A token that is due has the schedule to read the store for it.
  const watch = setInterval(() => {
    const latest = stampOf(source);
    if (latest === stamp || !isFresh(token, ctx.now())) return;
    stamp = latest;
    load().catch(() => {});
  }, WATCH_MS);
  const stop = keepRenewing(ctx, {
    subject: "the proxy's token",
    minTtl: source.request.minTtl,
    current: () => token,
    renew: obtain,
  });

  return {
    ready,
    obtain,
    async replace(rejected) {
      if (token.value !== rejected.value) return ready() ?? obtain();
      replacing ??= force(rejected).finally(() => {
        replacing = undefined;
      });
      return replacing;
    },
    noteAccepted(accepted) {
      if (accepted.value === token.value) forced.helped = true;
    },
    async close() {
      clearInterval(watch);
      await stop();
      await take(async () => {});
    },
  };
}

function stampOf(source: TokenSource): string {
  if (source.kind === 'variable' || source.account.source === 'env') return '';
  const { profile } = source.account;
  return lockStamp(profile.config.folder, lockName(profile));
}

async function tokenNow(ctx: Context, source: TokenSource, rejected: string | undefined): Promise<Token> {
  const request = { ...source.request, rejected };
  if (source.kind === 'variable' || source.account.source === 'env')
    return validToken(ctx, { ...(await reread(source)), request });
  // The profile is opened again, for a new login's settings, but by name: the default may have moved on to another.
  const { name, settings } = source.account.profile;
  return withSource(ctx, { ...request, profile: name }, (current) => {
    if (current.kind === 'account' && current.login && current.account.profile.settings.apiUrl !== settings.apiUrl) {
      throw new DevloginError('login-needed', `Profile "${name}" is now for another API.`, 'Start the proxy again.');
    }
    return validToken(ctx, current);
  });
}
