// https://dbus.freedesktop.org/doc/dbus-specification.html#addresses

import { existsSync } from 'node:fs';
import type { Context } from '../../../common/context';
import { variable } from '../../../common/context';

/**
 * Returns the session bus's sockets, to be tried in order. Returns undefined if the bus can only be at an address that
 * this version of Node can't connect to.
 */
export function busPaths(ctx: Context): string[] | undefined {
  // cron and MCP clients set neither variable.
  const usual = `${variable(ctx, 'XDG_RUNTIME_DIR') ?? `/run/user/${process.getuid?.()}`}/bus`;
  const addresses = variable(ctx, 'DBUS_SESSION_BUS_ADDRESS')?.split(';').filter(Boolean) ?? ['autolaunch:'];
  const sockets = addresses.map((address) =>
    /^autolaunch:|^unix:(.*,)?runtime=yes/.test(address) ? usual : socketOf(address),
  );
  const usable = sockets.filter((socket) => socket !== undefined);
  const mayWork = usable.length === sockets.length || usable.some((path) => path.startsWith('\0') || existsSync(path));
  return mayWork ? usable : undefined;
}

function socketOf(address: string): string | undefined {
  const [, kind, escaped = ''] = /^unix:(?:.*,)?(path|abstract)=([^,]+)/.exec(address) ?? [];
  const name = Buffer.from(unescape(Buffer.from(escaped).toString('latin1')), 'latin1').toString();
  if (kind === 'path') return name;
  // Node 20 pads an abstract socket's name, and so never finds it.
  return kind && Number.parseInt(process.versions.node, 10) > 20 ? `\0${name}` : undefined;
}
