import type { Context } from '../common/context';
import { systemCode } from '../common/errors';
import { createProof, rememberNonce } from '../oauth/dpop';
import { refusalFor } from './answer';
import { bodyOf } from './body';
import { headerIn, requestHeaders } from './headers';
import type { Tokens } from './tokens';
import type { Answer, Call, Upstream } from './upstream';

/** The API closed a kept connection just as it was used. */
const STALE_CONNECTION = ['UND_ERR_SOCKET', 'ECONNRESET', 'EPIPE'];
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

export interface Route {
  ctx: Context;
  api: URL;
  tokens: Tokens;
  upstream: Upstream;
}

export async function forward({ ctx, api, tokens, upstream }: Route, call: Call): Promise<void> {
  const { request, response } = call;
  const { method = 'GET' } = request;
  const body = bodyOf(request);
  const canRepeat = (): boolean => body?.canRepeat() ?? true;
  if (body) response.on('finish', () => body.discard().catch(() => {}));

  let token = tokens.ready() ?? (await tokens.obtain().catch(noToken));
  const tried = { connection: false, nonce: false, token: false };
  for (;;) {
    const { value, dpopKey } = token;
    // At once, before an earlier attempt can read on past what is kept.
    const content = body?.read();
    const headers = requestHeaders(request.rawHeaders);
    headers.push('Authorization', `${dpopKey ? 'DPoP' : 'Bearer'} ${value}`);
    // The path is appended, not resolved, so nothing in it can change the host.
    if (dpopKey)
      headers.push('DPoP', await createProof(ctx, dpopKey, { method, url: new URL(api.origin + call.path) }, value));

    let answer: Answer;
    try {
      answer = await upstream.send(call, headers, content);
    } catch (error) {
      const isHarmless = !body && SAFE_METHODS.includes(method);
      if (tried.connection || !isHarmless || !STALE_CONNECTION.includes(systemCode(error) ?? '')) throw error;
      tried.connection = true;
      continue;
    }
    const { held } = answer;
    const hasNonce = dpopKey !== undefined && rememberNonce(ctx, api, headerIn(answer.headers, 'dpop-nonce'));
    if (!held) return tokens.markAccepted(token);

    const cause =
      hasNonce && headerIn(answer.headers, 'www-authenticate')?.includes('use_dpop_nonce') ? 'nonce' : 'token';
    if (tried[cause]) return held.deliver();
    tried[cause] = true;
    // Even a request that is too large to repeat gets the new token, for the caller's next try.
    const next =
      cause === 'nonce'
        ? token
        : await tokens.replace(token).catch((error: unknown) => {
            held.drop();
            return noToken(error);
          });
    if (!next || !canRepeat() || response.destroyed) return held.deliver();
    held.drop();
    token = next;
  }
}

function noToken(error: unknown): never {
  throw refusalFor(503, error);
}
