import { spawn } from 'node:child_process';
import { existsSync } from 'node:fs';
import { delimiter } from 'node:path';
import { variable } from '../../common/context';
import { messageOf } from '../../common/errors';
import { withoutQuotes } from '../../common/text';
import type { Cli } from '../context';
import { windowsSpawn } from '../windows-spawn';

/** True if a browser opened now would appear in front of the user. */
export function hasBrowser(cli: Cli): boolean {
  const any = (...names: string[]): boolean => names.some((name) => variable(cli, name));
  if (!process.stderr.isTTY) return false;
  // Remote editors and dev containers set it to a command that opens the user's own browser.
  if (any('BROWSER')) return true;
  if (any('SSH_CONNECTION', 'SSH_CLIENT', 'SSH_TTY')) return false;
  return ['darwin', 'win32'].includes(process.platform) || any('DISPLAY', 'WAYLAND_DISPLAY', 'WSL_DISTRO_NAME');
}

/** Starts a browser and does not wait for it. Its output and its failure do not affect the login. */
export function openBrowser(cli: Cli, url: string): void {
  const failed = (error: unknown): void => cli.trace(`The browser did not start: ${messageOf(error)}`);
  const [command, ...args] = browserCommand(variable(cli, 'BROWSER') ?? '', url);
  // A browser inherits the environment, and outlives us.
  for (const name of ['DEVLOGIN_CLIENT_SECRET', 'AGENT_TOKEN']) delete process.env[name];
  if (!command) return void import('open').then(({ default: open }) => open(url)).catch(failed);
  const start = process.platform === 'win32' ? windowsSpawn : spawn;
  try {
    start(command, args, { stdio: 'ignore', detached: true }).on('error', failed).unref();
  } catch (error) {
    failed(error);
  }
}

/** BROWSER is a path, or a list of command lines in which %s stands for the URL. No shell sees it. */
function browserCommand(browser: string, url: string): string[] {
  if (existsSync(browser)) return [browser, url];
  const words = (browser.split(delimiter)[0]?.match(/"[^"]*"|'[^']*'|\S+/g) ?? []).map((word) => withoutQuotes(word));
  if (words.length === 0) return [];
  return words.some((word) => word.includes('%s'))
    ? words.map((word) => word.replaceAll('%s', () => url))
    : [...words, url];
}
