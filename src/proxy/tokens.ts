// The proxy's token. It is kept in memory, and replaced before its expiry, after a 401, and when the login changes.

import { lockOf } from '../account/account';
import { isFresh, isValidFor } from '../account/freshness';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import { createQueue } from '../common/queue';
import type { Token } from '../common/token';
import { withSource } from '../login/with-source';
import { lockStamp } from '../store/lock/method';
import { keepRefreshing } from '../token/schedule';
import type { TokenSource } from '../token/source';
import { readAgain } from '../token/source';
import { validToken } from '../token/valid-token';

const WATCH_MS = 1000;
/** For this long after a failure, requests get the same error without another attempt. */
const FAILURE_MS = 1000;
/** The least time between refreshes that a 401 forces, by whether the API accepted the last new token. */
const FORCED_REFRESH_MS = { afterAccepted: 2000, afterRejected: 10_000 };

export interface Tokens {
  /** The token, if it can be used without waiting. */
  ready(): Token | undefined;
  obtain(): Promise<Token>;
  /** Gets one new token for all the requests that got a 401 with this one. Returns undefined if there is none for now. */
  replace(rejected: Token): Promise<Token | undefined>;
  markAccepted(token: Token): void;
  close(): Promise<void>;
}

interface TokenCache extends Pick<Tokens, 'ready' | 'obtain'> {
  current(): Token;
  /** Gets a valid token from the source. `rejected` is a token that must be replaced even if it looks fresh. */
  load(rejected?: string): Promise<Token>;
  /** Resolves when no load is in progress. */
  idle(): Promise<void>;
}

export function keepTokens(
  ctx: Context,
  source: TokenSource,
  first: Token,
  onToken: (token: Token) => void = () => {},
): Tokens {
  const cache = createCache(ctx, source, first, onToken);
  const stopWatching = reloadWhenLoginChanges(ctx, source, cache);
  const stopRefreshing = keepRefreshing(ctx, {
    subject: "the proxy's token",
    minTtl: source.request.minTtl,
    current: cache.current,
    refresh: cache.obtain,
  });
  return {
    ready: cache.ready,
    obtain: cache.obtain,
    ...replaceAfter401(ctx, cache),
    async close() {
      stopWatching();
      await stopRefreshing();
      await cache.idle();
    },
  };
}

function createCache(ctx: Context, source: TokenSource, first: Token, onToken: (token: Token) => void): TokenCache {
  const enqueue = createQueue();
  let token = first;
  let isLoggedOut = false;
  let failure: { at: number; error: unknown } | undefined;

  function load(rejected?: string): Promise<Token> {
    return enqueue(async () => {
      try {
        const next = await tokenFromSource(ctx, source, rejected);
        if (next.value !== token.value) onToken(next);
        [token, isLoggedOut, failure] = [next, false, undefined];
        return next;
      } catch (error) {
        isLoggedOut ||= rejected === undefined && isError(error, 'login-needed');
        failure = { at: ctx.now(), error };
        throw error;
      }
    });
  }

  const loadOnce = shared(() => load());
  return {
    load,
    current: () => token,
    ready: () => (!isLoggedOut && isValidFor(token, ctx.now()) ? token : undefined),
    async obtain() {
      if (failure && Math.abs(ctx.now() - failure.at) < FAILURE_MS) throw failure.error;
      return loadOnce();
    },
    idle: () => enqueue(async () => {}),
  };
}

function replaceAfter401(ctx: Context, cache: TokenCache): Pick<Tokens, 'replace' | 'markAccepted'> {
  let last = { at: Number.NEGATIVE_INFINITY, wasAccepted: true };

  const forceRefresh = shared(async (): Promise<Token | undefined> => {
    const rejected = cache.current().value;
    const since = Math.abs(ctx.now() - last.at);
    if (!last.wasAccepted && since < FORCED_REFRESH_MS.afterRejected) return undefined;
    if (since < FORCED_REFRESH_MS.afterAccepted) await ctx.sleep(FORCED_REFRESH_MS.afterAccepted - since);
    last = { at: ctx.now(), wasAccepted: false };
    const next = await cache.load(rejected);
    return next.value === rejected ? undefined : next;
  });

  return {
    async replace(rejected) {
      const isReplacedAlready = cache.current().value !== rejected.value;
      return isReplacedAlready ? (cache.ready() ?? cache.obtain()) : forceRefresh();
    },
    markAccepted(accepted) {
      if (accepted.value === cache.current().value) last.wasAccepted = true;
    },
  };
}

/** Every change to a login holds its lock, so the lock's timestamp shows when to read the store. Returns the stop function. */
function reloadWhenLoginChanges(ctx: Context, source: TokenSource, cache: TokenCache): () => void {
  if (source.kind !== 'stored') return () => {};
  const { folder, name } = lockOf(source.account.profile);
  let stamp = lockStamp(folder, name);
  const timer = setInterval(() => {
    const latest = lockStamp(folder, name);
    // If the token is due for a refresh, the refresh schedule reads the store anyway.
    if (latest === stamp || !isFresh(cache.current(), ctx.now())) return;
    stamp = latest;
    cache.load().catch(() => {});
  }, WATCH_MS);
  return () => clearInterval(timer);
}

async function tokenFromSource(ctx: Context, source: TokenSource, rejected: string | undefined): Promise<Token> {
  const request = { ...source.request, rejected };
  if (source.kind !== 'stored') return validToken(ctx, { ...(await readAgain(source)), request });
  // The profile is opened again to get a new login's settings. It is opened by name, because the default may have changed.
  const { name, settings } = source.account.profile;
  return withSource(ctx, { ...request, profile: name }, (current) => {
    if (current.kind === 'stored' && current.login && current.account.profile.settings.apiUrl !== settings.apiUrl) {
      throw new DevloginError('login-needed', `Profile "${name}" is now for another API.`, 'Start the proxy again.');
    }
    return validToken(ctx, current);
  });
}

/** Callers that arrive while `work` is running share its result. */
function shared<T>(work: () => Promise<T>): () => Promise<T> {
  let running: Promise<T> | undefined;
  return () => {
    running ??= work().finally(() => {
      running = undefined;
    });
    return running;
  };
}
