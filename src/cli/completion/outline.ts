// The command definitions, reduced to what a shell needs.
import type { Command, Option } from 'commander';

/** The possible completions: either a fixed list of words, or a kind of value that the shell looks up. */
export type Values = string[] | 'profile' | 'file' | 'command';

export interface Word {
  name: string;
  help: string;
}

export interface Flag extends Word {
  /** Undefined if the flag takes no value. */
  values?: Values;
}

export interface Level {
  /** The subcommands that lead here, as in "/profile/use". The top level is "". */
  path: string;
  subcommands: Word[];
  flags: Flag[];
  operands: Values;
}

export const LIST_PROFILES = 'devlogin profile list --names';

export function outline(command: Command, path = ''): Level[] {
  const flags = command
    .createHelp()
    .visibleOptions(command)
    .flatMap((option) => {
      const flagNames = [option.long, option.short].filter((name) => name !== undefined);
      return flagNames.map((name): Flag => ({ name, help: option.description, values: valuesOf(option) }));
    });
  const subcommands = command.commands.map((each) => ({
    name: each.name(),
    help: each.summary() || each.description(),
  }));
  const [operand] = command.registeredArguments;
  const kind = operand?.name();
  const operands = kind === 'profile' || kind === 'command' ? kind : (operand?.argChoices ?? []);
  return [
    { path, subcommands, flags, operands },
    ...command.commands.flatMap((each) => outline(each, `${path}/${each.name()}`)),
  ];
}

function valuesOf({ required, long, flags, argChoices }: Option): Values | undefined {
  if (!required) return undefined;
  if (long === '--profile') return 'profile';
  return flags.endsWith('<file>') ? 'file' : (argChoices ?? []);
}

/** Lists each flag that takes a value, without duplicates. A flag has the same meaning in every command. */
export function valueFlags(levels: Level[]): [name: string, values: Values][] {
  const byName = new Map<string, Values>();
  for (const { name, values } of levels.flatMap(({ flags }) => flags)) {
    if (values) byName.set(name, values);
  }
  return [...byName];
}

export function subpaths(levels: Level[]): string[] {
  return levels.slice(1).map(({ path }) => path);
}

export function names(words: Word[]): string[] {
  return words.map(({ name }) => name);
}
