// The address that a browser on another machine ended on, as the person pastes it.
import { DevloginError, isError } from '../../common/errors';
import { webUrl, withoutQuery } from '../../common/url';
import type { Client } from '../client';
import type { TokenResponse } from '../token-response';
import { type BrowserRequest, exchangeCode } from './authorization-code';

/** The login is still open, and another paste may finish it. The message never quotes the paste: it holds a code. */
export class InvalidRedirectUrl extends DevloginError {}

export async function exchangePastedCode(
  client: Client,
  request: BrowserRequest,
  text: string,
): Promise<TokenResponse> {
  const expected = new URL(request.redirectUri);
  const hint = `Paste the whole address from the browser's address bar. It starts with ${withoutQuery(expected)}?`;
  const invalidUrl = (cause: string): InvalidRedirectUrl => new InvalidRedirectUrl('usage', cause, hint);

  // Browsers hide the scheme, and chats add quotes and break lines.
  const cleaned = text.replace(/\s/g, '').replace(/^["'<`]+|["'>`]+$/g, '');
  const url = webUrl(/^https?:/i.test(cleaned) ? cleaned : `http://${cleaned}`);
  if (!url || withoutQuery(url) !== withoutQuery(expected))
    throw invalidUrl('That is not the address that the login ends on.');
  const redirectParams = url.searchParams;
  if (redirectParams.get('state') !== request.state)
    throw invalidUrl("That address is cut short, or is another login's: its state is not this one's.");
  if (!redirectParams.get('code') && !redirectParams.get('error'))
    throw invalidUrl('That address is cut short: it has no code.');
  try {
    return await exchangeCode(client, request, redirectParams);
  } catch (error) {
    // A code or an issuer that was cut short is refused just as a wrong one is.
    if (redirectParams.has('error') || !isError(error, 'failed', 'unavailable')) throw error;
    throw new InvalidRedirectUrl(error.code, error.message, `${hint} If it was whole: ${error.hint}`);
  }
}
