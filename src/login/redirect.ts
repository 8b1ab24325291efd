// Waits for the browser's return: at the listener, or as an address that the person pastes, whichever comes first.
import type { Context } from '../common/context';
import type { Client } from '../oauth/client';
import { type BrowserRequest, exchangeCode } from '../oauth/grants/authorization-code';
import { exchangePastedCode, InvalidRedirectUrl } from '../oauth/grants/pasted-redirect';
import type { RedirectListener } from '../oauth/grants/redirect-listener';
import type { TokenResponse } from '../oauth/token-response';

/** An address that is already in the pipe is read, however little time there is. */
const PIPE_MS = 1000;

export interface RedirectInput {
  /** Nothing once the input has ended. */
  next(stop: AbortSignal): Promise<string | undefined>;
  /** Set on a terminal, where a wrong paste is explained and asked for again. */
  explain?(error: InvalidRedirectUrl): void;
}

export interface Wait {
  request: BrowserRequest;
  listener?: RedirectListener;
  input?: RedirectInput;
  ms: number;
  /** The wait ends with the input. */
  needsPaste?: boolean;
}

/** Spends the code. */
export type ExchangeCode = (client: Client) => Promise<TokenResponse>;

/** What `finish` makes of the return, or nothing if the time ran out. The browser's page waits for it, and so tells the truth. */
export async function awaitRedirect<T>(
  ctx: Context,
  wait: Wait,
  finish: (spend: ExchangeCode) => Promise<T>,
): Promise<T | undefined> {
  const { request, listener, input } = wait;
  const stop = new AbortController();
  const never = new Promise<never>(() => {});
  const arriving = listener?.nextRedirect(request.state) ?? never;
  const timeUp = ctx.sleep(wait.ms, stop.signal).catch(() => {});
  try {
    for (;;) {
      const reading = input?.next(stop.signal) ?? Promise.resolve(undefined);
      const pasting = reading.then((text) => text ?? (wait.needsPaste ? undefined : never));
      const late = timeUp.then(() => (input?.explain ? undefined : within(PIPE_MS, reading)));
      const event = await Promise.race([arriving, pasting, late]);
      if (event === undefined) return undefined;
      if (typeof event !== 'string') {
        stop.abort();
        const finishing = finish((client) => exchangeCode(client, request, event.answer));
        await finishing.then(() => event.showOutcome(), event.showOutcome);
        return await finishing;
      }
      try {
        return await finish((client) => exchangePastedCode(client, request, event));
      } catch (error) {
        if (!(error instanceof InvalidRedirectUrl && input?.explain)) throw error;
        input.explain(error);
      }
    }
  } finally {
    stop.abort();
  }
}

function within<T>(ms: number, work: Promise<T>): Promise<T | undefined> {
  return Promise.race([work, new Promise<undefined>((resolve) => setTimeout(() => resolve(undefined), ms).unref())]);
}
