// Builds the `devlogin login` command that a hint suggests.

import { shellWord } from './shell';

/** Each flag with its values. A switch has none, and an undefined flag is left out. The key `url` is the API's URL. */
export type LoginArguments = Record<string, string[] | undefined>;

/** Returns the command in backticks. */
export function formatLoginCommand({ url = [], ...flags }: LoginArguments): string {
  const words = Object.entries(flags).flatMap(([flag, values]) =>
    values?.length === 0 ? flag : (values ?? []).flatMap((value) => [flag, shellWord(value)]),
  );
  return `\`${['devlogin login', ...url.map(shellWord), ...words].join(' ')}\``;
}

/** The login that this command has tried or needs, with some arguments changed. */
export function loginAgain(ctx: { loginArguments: LoginArguments }, changes: LoginArguments = {}): string {
  return formatLoginCommand({ ...ctx.loginArguments, ...changes });
}
