// Builds the `devlogin login` or `devlogin doctor` command that a hint suggests.

import { shellWord } from './shell';

/** Each flag with its values. A switch has none, and an undefined flag is left out. The key `url` is the API's URL. */
export type LoginArguments = Record<string, string[] | undefined>;

/** Returns the command in backticks. */
export function formatLoginCommand(loginArguments: LoginArguments): string {
  return formatCommand('login', loginArguments);
}

/** The flags that say which provider is meant, and how to reach it. */
const DOCTOR_FLAGS = /^--(issuer|client-id|provider|flow|store|profile|discovery-url|.*-endpoint|ca-file|tls-.*)$/;

/** The `devlogin doctor` command that checks this command's provider. It takes no API URL, so `issuer` replaces one. */
export function doctorCommand({ loginArguments }: { loginArguments: LoginArguments }, issuer?: string): string {
  const flags = Object.fromEntries(Object.entries(loginArguments).filter(([flag]) => DOCTOR_FLAGS.test(flag)));
  return formatCommand('doctor', { ...flags, ...(issuer && loginArguments.url?.length && { '--issuer': [issuer] }) });
}

function formatCommand(name: string, { url = [], ...flags }: LoginArguments): string {
  const words = Object.entries(flags).flatMap(([flag, values]) =>
    values?.length === 0 ? flag : (values ?? []).flatMap((value) => [flag, shellWord(value)]),
  );
  return `\`${['devlogin', name, ...url.map(shellWord), ...words].join(' ')}\``;
}

/** The login that this command has tried or needs, with some arguments changed. */
export function loginAgain(ctx: { loginArguments: LoginArguments }, changes: LoginArguments = {}): string {
  // --register can't be used together with these two flags.
  const ruledOut = changes['--register'] && { '--client-id': undefined, '--client-secret-file': undefined };
  return formatLoginCommand({ ...ctx.loginArguments, ...ruledOut, ...changes });
}
