import type { Context } from '../common/context';
import { asText, type Json } from '../common/json';
import { getPublic, type Http } from '../net/http';
import { isSuccess, type OAuthResponse, parseResponse } from './response';

export interface FetchedDocument {
  url: string;
  document: Json;
}

/** The first of `places` that holds a document with `key`, or else what each one answered. */
export async function firstDocument(
  ctx: Context,
  http: Http,
  places: string[],
  key: string,
): Promise<{ found?: FetchedDocument; misses: OAuthResponse[] }> {
  const misses: OAuthResponse[] = [];
  for (const url of new Set(places)) {
    const reply = parseResponse(await getPublic(ctx, http, url));
    if (isSuccess(reply) && reply.body && asText(reply.body[key]))
      return { found: { url, document: reply.body }, misses };
    misses.push(reply);
  }
  return { misses };
}
