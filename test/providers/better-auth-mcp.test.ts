// `login URL`, against the real Better Auth with its MCP plugin.
import { mcp, requireMcpAuth } from '@better-auth/mcp';
import { oauthDeviceAuthorization } from '@better-auth/oauth-provider';
import { betterAuth } from 'better-auth';
import { memoryAdapter } from 'better-auth/adapters/memory';
import { getAuthTables } from 'better-auth/db';
import { toNodeHandler } from 'better-auth/node';
import { jwt } from 'better-auth/plugins';
import { expect, test } from 'vitest';
import { sandbox } from '../support/sandbox';
import { serve } from '../support/servers';

async function betterAuthWith(...morePlugins) {
  let handler;
  const { origin } = await serve((request, response) => handler(request, response));
  const resource = `${origin}/mcp`;
  const registration = { allowDynamicClientRegistration: true, allowUnauthenticatedClientRegistration: true };
  const plugins = [
    jwt(),
    mcp({ loginPage: '/login', consentPage: '/consent', resource, ...registration }),
    ...morePlugins,
  ];
  const tables = Object.keys(getAuthTables({ plugins })).map((name) => [name, []]);
  const auth = betterAuth({
    baseURL: origin,
    secret: crypto.randomUUID(),
    database: memoryAdapter(Object.fromEntries(tables)),
    emailAndPassword: { enabled: true },
    plugins,
    telemetry: { enabled: false },
    logger: { disabled: true },
  });
  const api = requireMcpAuth(auth, () => new Response('accepted'), { resource });
  handler = toNodeHandler((request) => (request.url === resource ? api(request) : auth.handler(request)));

  let cookie = '';
  const browse = (url, body) =>
    fetch(new URL(url, `${origin}/api/auth/`), {
      redirect: 'manual',
      headers: { cookie, origin, 'content-type': 'application/json' },
      ...(body && { method: 'POST', body: JSON.stringify(body) }),
    });
  const user = { name: 'Test User', email: 'user@example.com', password: 'long enough' };
  cookie = (await browse('sign-up/email', user)).headers.getSetCookie()[0].split(';')[0];
  return { resource, browse };
}

test('without the device plugin, the browser flow is used', async () => {
  const [box, { resource, browse }] = [sandbox(), await betterAuthWith()];
  const { url } = await box.json(`login ${resource} --no-wait --json`);
  const redirect = await browse(url);
  const consentPage = redirect.headers.get('location') ?? (await redirect.json()).url;
  const consent = await browse('oauth2/consent', { accept: true, oauth_query: consentPage.split('?')[1] });
  await box.ok('login --resume', { input: (await consent.json()).url });
  await box.ok('refresh');
  expect(await box.out(`api -d {} ${resource}`)).toBe('accepted');
});

test('with the device plugin, the device flow is used', async () => {
  const [box, { resource, browse }] = [sandbox(), await betterAuthWith(oauthDeviceAuthorization({ interval: '0s' }))];
  const { user_code } = await box.json(`login ${resource} --no-wait --json`);
  await browse(`device?user_code=${user_code}`);
  await browse('device/approve', { userCode: user_code });
  await box.ok('login --resume');
  await box.ok('refresh');
  expect(await box.out(`api -d {} ${resource}`)).toBe('accepted');
});
