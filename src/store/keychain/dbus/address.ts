import { type Context, variable } from '../../../common/context';

/**
 * Returns the path of the session bus's socket, or undefined if this version of Node can't connect to any of the bus's
 * addresses.
 */
export function busPath(ctx: Context): string | undefined {
  const addresses = variable(ctx, 'DBUS_SESSION_BUS_ADDRESS');
  // cron and MCP clients set neither variable.
  if (!addresses) return `${variable(ctx, 'XDG_RUNTIME_DIR') ?? `/run/user/${process.getuid?.()}`}/bus`;
  return addresses.split(';').map(socketOf).find(Boolean);
}

function socketOf(address: string): string | undefined {
  const [, kind, escaped = ''] = /^unix:(?:.*,)?(path|abstract)=([^,]+)/.exec(address) ?? [];
  const name = Buffer.from(unescape(escaped), 'latin1').toString();
  if (kind === 'path') return name;
  // Node 20 pads an abstract socket's name, and so never finds it.
  return kind && Number.parseInt(process.versions.node, 10) > 20 ? `\0${name}` : undefined;
}
