// `exec --proxy`, with the real curl and bubblewrap.
import { existsSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { beforeEach, expect, test } from 'vitest';
import { ROOT } from '../../scripts/lib/machine.mjs';
import { callTool, mcpServer } from '../support/mcp';
import { loginWithApi, runProxy } from '../support/proxy';
import { needs, needsPosix, sandbox } from '../support/sandbox';
import { realKeyring, realProvider } from '../support/servers';

const CALL = 'curl -sS -H "Authorization: Bearer $AGENT_TOKEN"';
const handler = (_incoming, response) => response.end('answered');

beforeEach(needsPosix);

const script = ['sh', '-c', `${CALL} "$AGENT_API_URL/x"; echo; env; devlogin token; exit 9`];

test('a script written for the proxy also runs without it', async (context) => {
  needs(context, 'curl');
  const { box } = await loginWithApi({ handler });
  expect((await box.run(['exec', '--', ...script])).stdout).toMatch(/^answered\n/);
});

test('under --proxy, a script calls the API without any access to a token', async (context) => {
  needs(context, 'curl');
  const { box, sim } = await loginWithApi({ handler });
  const env = {
    DEVLOGIN_CLIENT_SECRET: 'hunter2',
    ACTIONS_ID_TOKEN_REQUEST_TOKEN: 'hunter2',
    http_proxy: 'http://127.0.0.1:1',
  };
  const outer = 'exec --keep-fresh --env AGENT_TOKEN --env GH_TOKEN -- devlogin exec --proxy --'.split(' ');
  const { code, stdout } = await box.run([...outer, ...script], { env });
  expect(code).toBe(9);
  expect(stdout.split('\n')[0]).toBe('answered');
  expect(
    [...sim.secrets, 'hunter2', 'AGENT_TOKEN_FILE', 'DEVLOGIN_EXEC'].filter((secret) => stdout.includes(secret)),
  ).toEqual([]);
});

test.for(['file', 'keychain'])(
  "the docs' bubblewrap recipe lets an agent call the API, and get no token (%s)",
  async (store, context) => {
    needs(context, 'bwrap', 'curl');
    const { box, sim } = await loginWithApi({
      handler,
      prepare: (sandboxed) => store === 'keychain' && realKeyring(context, sandboxed),
    });
    const agent = `#!/bin/sh
    ${CALL} --unix-socket "$AGENT_API_SOCKET" "$AGENT_API_URL/x"; echo
    ${CALL} --unix-socket "$AGENT_API_SOCKET" -X DELETE -o /dev/null -w '%{http_code}\\n' "$AGENT_API_URL/x"
    unset NODE_OPTIONS
    for flags in --ignore-env '-p default' '--scope more'; do node ${ROOT}/bin/devlogin.cjs token $flags; echo "exit $?"; done
    cat /proc/*/environ "$DEVLOGIN_CONFIG_DIR"/tokens/* >&2; test ! -e "\${DBUS_SESSION_BUS_ADDRESS#*=}"`;
    const work = dirname(box.file('work/agent', agent, 0o755));
    const [recipe] = /^devlogin exec --proxy[^`]*bwrap[^`]*/m.exec(readFileSync(join(ROOT, 'docs/proxy.md'), 'utf8'));
    // devlogin and Node are added, so that it is the store that is missing inside.
    const tools = [ROOT, dirname(process.execPath)].map((path) => `--ro-bind "${path}" "${path}"`).join(' ');
    const { code, stdout, stderr } = await box.shell(
      `cd "${work}" && ${recipe.replace('./agent', `${tools} ./agent`)}`,
    );
    expect(code, stderr).toBe(0);
    expect(stdout, stderr).toBe('answered\n403\nexit 4\nexit 4\nexit 4\n');
    expect(sim.secrets.filter((secret) => stderr.includes(secret))).toEqual([]);
    expect(existsSync(join(work, 'api.sock'))).toBe(false);
  },
);

test("the MCP SDK's client reaches its server through the proxy", async () => {
  const [box, provider] = [sandbox(), await realProvider()];
  const { url } = await mcpServer(provider.issuer);
  await provider.login(box, [url]);
  const proxy = await runProxy(box);
  expect(await callTool(proxy.url, { authorization: `Bearer ${proxy.key}` })).toBe('read');
});

test('--file-env names the kept-fresh file in more variables', async () => {
  const { box } = await loginWithApi();
  const script = 'test "$A" = "$AGENT_TOKEN_FILE" && cat "$B"';
  expect(await box.out(['exec', '--id-token', '--file-env', 'A', '--file-env', 'B', '--', 'sh', '-c', script])).toBe(
    box.record().idToken,
  );
});
