import { withSource } from '../../login/with-source';
import { identify } from '../../status/identity';
import type { TokenRequest } from '../../token/source';
import { defineCommand } from '../command';
import type { Cli } from '../context';
import { jsonLine } from '../format';
import { CONNECTION, IGNORE_ENV_FLAG, settingFlags, URL_OPERAND, withUrl } from '../shared-flags';
import { identityJson, identityText } from '../terminal/identity-view';

export const whoami = defineCommand({
  flags: {
    check: { help: 'check with the provider that the login is still valid' },
    json: { help: 'print JSON' },
    ...IGNORE_ENV_FLAG,
    ...settingFlags([], CONNECTION),
  },
  operands: [URL_OPERAND],
  examples: ['devlogin whoami --check'],
  run: printIdentity,
});

async function printIdentity(
  cli: Cli,
  options: TokenRequest & { check?: boolean; json?: boolean },
  [url]: string[],
): Promise<void> {
  const identity = await withSource(cli, withUrl(options, url), async (source) =>
    identify(cli, options.check ? await (await import('../../status/check')).checkWithProvider(cli, source) : source),
  );
  if (options.json && !identity.verified && Object.keys(identity.claims).length > 0) {
    cli.warn('These claims are unverified: they were read from the token as it is.');
  }
  cli.print(options.json ? jsonLine(identityJson(identity)) : identityText(identity, cli.now()));
}
