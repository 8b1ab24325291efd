import type { ServerResponse } from 'node:http';
import { finished } from 'node:stream/promises';

const STYLE = `
  :root { color-scheme: light dark; font: 16px/1.5 system-ui, sans-serif }
  body { display: grid; place-items: center; min-height: 90vh; margin: 0 }
  main { max-width: 30rem; margin: 1rem; padding: 1.5rem 2rem; border: 1px solid #8885; border-radius: 12px }
  h1 { margin: 0; font-size: 1.5rem }
  p { margin: .5rem 0 0; overflow-wrap: anywhere }
  small { opacity: .7 }`;

/** Resolves when the page has been sent, or when the browser has disconnected. */
export async function sendPage(response: ServerResponse, status: number, title: string, text: string): Promise<void> {
  const escaped = text.replace(/[&<>"']/g, (char) => `&#${char.charCodeAt(0)};`);
  response.writeHead(status, {
    'content-type': 'text/html; charset=utf-8',
    'content-security-policy': "default-src 'none'; style-src 'unsafe-inline'",
    'referrer-policy': 'no-referrer',
    'cache-control': 'no-store',
  });
  response.end(`<!doctype html>
<html lang="en"><meta name="viewport" content="width=device-width"><title>${title} · devlogin</title>
<style>${STYLE}</style>
<main><small>devlogin</small><h1>${title}</h1><p>${escaped}</p></main></html>`);
  await finished(response).catch(() => {});
}
