// Two logins at two real oidc-provider servers, each for its own MCP server.
import { expect, test } from 'vitest';
import { callTool, mcpServer } from '../support/mcp';
import { runProxy } from '../support/proxy';
import { sandbox } from '../support/sandbox';
import { realKeyring, realProvider } from '../support/servers';

async function twoLogins(box = sandbox()) {
  const apis = [];
  for (const user of ['ada', 'grace']) {
    const provider = await realProvider();
    const api = await mcpServer(provider.issuer);
    await provider.login(box, [api.url], { user });
    apis.push({ ...api, provider });
  }
  return { box, first: apis[0], second: apis[1] };
}

test('each API accepts the token that its URL chooses', async () => {
  const { box, first, second } = await twoLogins();
  for (const { url } of [first, second])
    expect(await callTool(url, { authorization: `Bearer ${await box.out(['token', url])}` })).toBe('read');
});

test('--api-url gives the proxy the login of that API, not the default one', async () => {
  const { box, second } = await twoLogins();
  const { url, key } = await runProxy(box, ['--api-url', second.url]);
  expect(await callTool(url, { authorization: `Bearer ${key}` })).toBe('read');
});

test('a default profile from `login URL` is not used for another origin', async () => {
  const { box } = await twoLogins();
  for (const command of ['token --format header --url https://other.example', 'proxy --api-url https://other.example'])
    await box.fails(command, 2, /must not go to https:..other.example/);
});

test('api calls the second API with its own token', async () => {
  const { box, second } = await twoLogins();
  const call = '{"jsonrpc":"2.0","id":1,"method":"tools/list"}';
  const accept = 'Accept: application/json, text/event-stream';
  expect(await box.out(['api', '-H', accept, '-d', call, second.url])).toContain('"name":"scopes"');
});

test('whoami names the user from the access token, as unverified', async () => {
  const { box, second } = await twoLogins();
  expect(await box.out(['whoami', second.url])).toMatch(/^User +grace \(unverified\)/);
});

test('status reads both logins over one keychain connection, with no request', async (context) => {
  const box = sandbox();
  await realKeyring(context, box);
  await twoLogins(box);
  const { stdout, stderr } = await box.ok('status --verbose');
  expect(stdout.match(/logged in/g)).toHaveLength(2);
  expect(stderr).toBe('* Connecting to the keychain\n');
});

test('--scope adds to the scopes that the API asked for', async () => {
  const { box, first } = await twoLogins();
  await first.provider.login(box, ['--scope', 'write']);
  expect((await box.json('token --format claims')).scope).toBe('read write');
});
