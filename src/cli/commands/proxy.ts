import { DevloginError } from '../../common/errors';
import { type ProxyOptions, startProxy } from '../../proxy/proxy';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { jsonLine } from '../format';
import { PROXY_FLAGS, TOKEN_FLAGS } from '../shared-flags';

export const proxy = defineCommand({
  description:
    'Forward requests to one API with a valid token, until stopped. Its callers get a throwaway key instead of the token.',
  flags: {
    ...PROXY_FLAGS,
    port: { value: 'number', help: 'the port on 127.0.0.1; the default is any free port', parse: parsePort },
    keyFile: { value: 'file', help: 'read the key from this file, or create it' },
    json: { help: 'print the url, key and socket as JSON' },
    ...TOKEN_FLAGS,
  },
  examples: [
    'devlogin proxy --api-url https://api.example.com --allow "GET /v1/*"',
    'devlogin proxy --port 8401 --key-file proxy.key',
  ],
  run: serve,
});

async function serve(cli: Cli, options: ProxyOptions & { json?: boolean }): Promise<void> {
  const running = await startProxy(cli, options);
  const { url, key, socket } = running;
  const variables = { AGENT_API_URL: url, AGENT_TOKEN: key, AGENT_API_SOCKET: socket };
  const lines = Object.entries(variables).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  try {
    cli.print(options.json ? jsonLine({ url, key, socket }) : lines.join('\n'));
    if (process.stderr.isTTY) cli.say('The proxy is running. Press Ctrl-C to stop it.');
  } catch (error) {
    await running.close();
    throw error;
  }
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) < 65_536) return Number(text);
  throw new DevloginError(
    'usage',
    'The value of --port is not a port number.',
    'Give a number up to 65535, or 0 for any free port.',
  );
}
