// RFC 8628 §3.4 and §3.5.
import { DevloginError, isError } from '../../common/errors';
import { retryAfter } from '../../net/http';
import type { Client } from '../client';
import { postOnce } from '../post';
import { denialError, NEW_CODE_HINT, requestError } from '../request-error';
import type { OAuthResponse } from '../response';
import { apiKeyPageIn, hasToken } from '../token-response';
import type { DeviceAuthorization } from './device';

/** Some virtual machines' timers run fast, and an early poll costs a slow_down. */
const MARGIN = 1.1;
const SLOW_DOWN_MS = 5000;
const LONGEST_BACKOFF_MS = 60_000;

/** The reply that ends the wait, and when it was asked for. */
export interface ApprovedPoll {
  reply: OAuthResponse;
  requestedAt: number;
}

export type Poll =
  { approval: ApprovedPoll } | { approval?: undefined; next: DeviceAuthorization; outage?: DevloginError };

export function pollDelay({ waitMs }: DeviceAuthorization): number {
  return waitMs * MARGIN;
}

export async function awaitApproval(client: Client, first: DeviceAuthorization): Promise<ApprovedPoll> {
  const { ctx } = client;
  const { expiresAt } = first.shown;
  let request = first;
  let outage: DevloginError | undefined;
  while (ctx.now() + pollDelay(request) < expiresAt) {
    await ctx.sleep(pollDelay(request));
    const poll = await pollOnce(client, request);
    if (poll.approval) return poll.approval;
    ({ next: request, outage } = poll);
  }
  const left = expiresAt - ctx.now();
  if (left > LONGEST_BACKOFF_MS) {
    const message = `The provider asks for a longer wait than the code has left.${lastFailure(outage)}`;
    throw new DevloginError('unavailable', message, 'Try again later.');
  }
  await ctx.sleep(Math.max(left, 0));
  throw new DevloginError('denied', `The code expired before it was approved.${lastFailure(outage)}`, NEW_CODE_HINT);
}

export function lastFailure(outage: DevloginError | undefined): string {
  return outage ? ` The last poll failed: ${outage.message}` : '';
}

/** Throws if the answer ends the login. */
export async function pollOnce(client: Client, request: DeviceAuthorization): Promise<Poll> {
  const requestedAt = client.ctx.now();
  let reply: OAuthResponse;
  try {
    reply = await postOnce(client, 'token', request.poll);
  } catch (error) {
    if (!isError(error, 'unavailable')) throw error;
    return { next: backedOff(client, request, 0), outage: error };
  }
  if (hasToken(reply) || apiKeyPageIn(reply)) return { approval: { reply, requestedAt } };

  const asked = retryAfter(client.ctx, reply);
  const code = reply.error?.code;
  if (code !== 'authorization_pending' && code !== 'slow_down') {
    return { outage: endOrOutage(client, reply), next: backedOff(client, request, asked) };
  }
  const slower = Math.max(request.intervalMs + SLOW_DOWN_MS, Number(reply.body?.interval) * 1000 || 0);
  const intervalMs = Math.min(code === 'slow_down' ? slower : request.intervalMs, Number.MAX_SAFE_INTEGER);
  return { next: { ...request, intervalMs, waitMs: Math.max(intervalMs, asked) } };
}

function backedOff({ ctx }: Client, request: DeviceAuthorization, asked: number): DeviceAuthorization {
  // Backing off must not skip the last chance to poll.
  const doubled = Math.min(request.waitMs * 2, LONGEST_BACKOFF_MS, (request.shown.expiresAt - ctx.now()) / 2);
  return { ...request, waitMs: Math.max(request.intervalMs, asked, doubled) };
}

/** Throws if the reply ends the login. Otherwise the provider is failing, and this is how. */
function endOrOutage(client: Client, reply: OAuthResponse): DevloginError {
  const error = denialError(client, reply.error) ?? requestError(client, reply, 'the login');
  if (error.code === 'unavailable') return error;
  throw error;
}
