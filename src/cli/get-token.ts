// Gets the token that a command prints or passes on.

import { DevloginError } from '../common/errors';
import type { Token } from '../common/token';
import { withSource } from '../login/with-source';
import { maskLine } from '../providers/ci';
import type { TokenRequest, TokenSource } from '../token/source';
import { validToken } from '../token/valid-token';
import type { Cli } from './context';

export function getToken(cli: Cli, request: TokenRequest): Promise<{ token: Token; source: TokenSource }> {
  return withSource(cli, request, async (source) => {
    const token = await validToken(cli, source);
    maskInCi(cli, token);
    return { token, source };
  });
}

/** Makes a CI log hide the token. */
export function maskInCi(cli: Cli, token: Token): void {
  const line = maskLine(cli, token.value);
  if (line) cli.say(line);
}

/** For output formats that can't include a DPoP proof. */
export function assertBearer({ dpopKey }: Token): void {
  if (!dpopKey) return;
  const hint =
    'Use `devlogin api` or `devlogin exec --proxy`, which add the proof. For one request, use `devlogin token --format header --url URL`.';
  throw new DevloginError(
    'usage',
    'The token is bound to a key (DPoP), so each request needs a proof that this output cannot include.',
    hint,
  );
}
