import type { Command } from 'commander';
import { DevloginError } from '../../common/errors';
import { type ProxyOptions, startProxy } from '../../proxy/proxy';
import { proxyVariables } from '../child-env';
import type { Cli } from '../context';
import { jsonLine } from '../format';
import { mask } from '../get-token';
import { addCommonOptions, optionsOf, takeProxyOptions, takeTokenOptions } from '../options';

export function define(command: Command, cli: Cli): void {
  command.description(
    'Forward requests to one API with a valid token, until stopped. Callers hold only a throwaway key.',
  );
  takeProxyOptions(command);
  command
    .option('--port <number>', 'the port on 127.0.0.1; a free one unless set', parsePort)
    .option('--key-file <file>', 'keep the key here, made if absent')
    .option('--json', 'print the url, key and socket as JSON')
    .action(() => serve(cli, optionsOf(command)));
  takeTokenOptions(command);
  addCommonOptions(
    command,
    "devlogin proxy --api-url https://api.example.com --allow 'GET /v1/*'",
    'devlogin proxy --port 8401 --key-file proxy.key',
  );
}

async function serve(cli: Cli, options: ProxyOptions & { json?: boolean }): Promise<void> {
  const proxy = await startProxy(cli, options, (token) => mask(cli, token));
  const { url, key, socket } = proxy;
  const lines = Object.entries(proxyVariables(proxy)).flatMap(([name, value]) => (value ? `${name}=${value}` : []));
  try {
    cli.print(options.json ? jsonLine({ url, key, socket }) : lines.join('\n'));
  } catch (error) {
    await proxy.close();
    throw error;
  }
}

function parsePort(text: string): number {
  if (/^\d{1,5}$/.test(text) && Number(text) < 65_536) return Number(text);
  throw new DevloginError('usage', '--port is not a port.', 'Give a number up to 65535, or 0 for any free port.');
}
