// Checks that an access token is for the API that was requested. Many providers silently ignore the request.

import { asList } from '../common/json';
import { shorten } from '../common/text';
import type { Token } from '../common/token';
import { jwtPart } from '../common/token';
import { withoutSlash } from '../common/url';
import type { Client } from './client';
import type { TokenParameters } from './token-parameters';

type Target = Pick<TokenParameters, 'audience' | 'resource'>;

/** Returns undefined for an opaque token, and for a JWT that names no audience. */
export function audiencesOf(token: Token | undefined): string[] | undefined {
  return token && asList(jwtPart(token.value, 'claims')?.aud);
}

/** Returns undefined unless the token is evidently for another API. `expectsJwt` says that an opaque token is evidence. */
export function audienceProblem(
  { audience, resource = [] }: Target,
  token: Token,
  expectsJwt: boolean,
): string | undefined {
  const audiences = audiencesOf(token);
  const wanted = audience ? [audience, ...resource] : resource;
  if (!audiences) return expectsJwt && wanted[0] ? `the token is not for ${wanted[0]}` : undefined;
  const missing = wanted.find((api) => !audiences.map(withoutSlash).includes(withoutSlash(api)));
  return missing && `the token is for ${shorten(audiences.join(', '), 200)}, not ${missing}`;
}

export function warnOfOtherAudience({ ctx, preset }: Client, target: Target, token: Token): void {
  const problem = audienceProblem(
    target.audience ? { audience: target.audience } : target,
    token,
    preset.jwtForAudience === true,
  );
  const advice = preset.audienceAdvice ?? "If the API rejects it, check the API's settings at the provider.";
  if (problem) ctx.warn(`The provider ignored the requested audience: ${problem}. ${advice}`);
}
