// The profiles that `login URL` makes.
import { isProfileName } from './profile';
import type { Config } from './read';
import type { Settings } from './settings';

/** The host name, with `-PORT` if the URL has a port. Returns undefined if that is not a valid profile name. */
export function hostProfileName({ hostname, port }: URL): string | undefined {
  const name = port ? `${hostname}-${port}` : hostname;
  return isProfileName(name) ? name : undefined;
}

/** `login URL` requests only the API's scopes, and names the API as the resource unless the provider takes none. */
export function isFromApiUrl(name: string, { apiUrl, noDefaultScopes, resource }: Settings): boolean {
  if (!apiUrl || !noDefaultScopes) return false;
  return resource !== undefined || name === hostProfileName(new URL(apiUrl));
}

export function unusedProfileName(config: Config, url: URL): string {
  return unusedName(config, hostProfileName(url) ?? 'api');
}

export function unusedName(config: Config, usual: string): string {
  let name = usual;
  for (let number = 2; Object.hasOwn(config.profiles, name); number++) name = `${usual.slice(0, 60)}-${number}`;
  return name;
}
