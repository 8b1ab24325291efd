// Which of a login's tokens is wanted.
import { splitList } from '../common/text';
import { describeToken, type Token, withDpopKey } from '../common/token';
import type { Profile } from '../config/profile';
import type { Settings } from '../config/settings';
import type { Login, TokenTarget } from './record';

export function targetOf({ scope, audience, resource }: Settings): TokenTarget {
  return { scope, audience, resource };
}

export function namesTarget({ scope, audience, resource }: Settings): boolean {
  return !!(scope || audience || resource);
}

/** What the settings ask for that the login did not. Nothing means the login's own token. */
export function additionalTarget(login: Login, { settings, given }: Profile): TokenTarget | undefined {
  const { scope, audience, resource } = settings;
  const isNewAudience = audience !== undefined && audience !== login.target.audience;
  const isNewResource = resource !== undefined && !sameSet(resource, login.target.resource);
  if (isNewAudience || isNewResource) {
    // The profile's other settings describe its own API, so another API gets only what was given with it.
    return {
      scope: given.scope,
      audience: isNewAudience ? audience : given.audience,
      resource: isNewResource ? resource : given.resource,
    };
  }
  const isOwnScope = sameSet(scope, login.target.scope) || sameSet(scope, splitList(login.grantedScope));
  return scope && !isOwnScope ? { scope } : undefined;
}

export function keyOf({ scope, audience, resource }: TokenTarget): string {
  return JSON.stringify([scope?.toSorted(), audience, resource?.toSorted()]);
}

export function storedToken(
  login: Login,
  profile: Profile,
  idToken: boolean | undefined,
  now: number,
): Token | undefined {
  if (idToken) return login.idToken === undefined ? undefined : describeToken(login.idToken, now);
  const other = additionalTarget(login, profile);
  const token = other ? login.others.find(({ key }) => key === keyOf(other))?.token : login.token;
  return token && withDpopKey(token, login.dpopKey);
}

export function sameSet(left: string[] = [], right: string[] = []): boolean {
  return left.toSorted().join(' ') === right.toSorted().join(' ');
}
