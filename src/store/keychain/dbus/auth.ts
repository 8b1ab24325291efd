// https://dbus.freedesktop.org/doc/dbus-specification.html#auth-protocol

/** In a user namespace, the bus sees another user id than this process does. Without an identity, it uses the one it sees. */
export const FIRST_AUTH_LINE = 'AUTH EXTERNAL';
export const LAST_AUTH_LINE = 'BEGIN';

/** Returns the function that answers each line from the bus. It returns undefined if the bus does not admit this user. */
export function createAuthenticator(): (line: string) => string | undefined {
  const fallbacks = [`AUTH EXTERNAL ${Buffer.from(String(process.geteuid?.())).toString('hex')}`, 'AUTH ANONYMOUS'];
  return (line) => {
    const [command] = line.split(' ');
    if (command === 'OK') return LAST_AUTH_LINE;
    if (command === 'DATA') return 'DATA';
    if (command === 'REJECTED') return fallbacks.shift();
    return fallbacks.length > 0 ? 'CANCEL' : undefined;
  };
}
