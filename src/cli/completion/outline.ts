// The command definitions, reduced to what a shell needs.
import { flagOf } from '../../config/settings';
import type { Command, Flag } from '../command';

/** The possible completions: either a fixed list of words, or a kind of value that the shell looks up. */
export type Values = string[] | 'profile' | 'file' | 'command';

export interface Word {
  name: string;
  help: string;
}

interface FlagWord extends Word {
  /** Undefined if the flag takes no value. */
  values?: Values;
}

export interface Level {
  /** The subcommands that lead here, as in "/profile/use". The top level is "". */
  path: string;
  subcommands: Word[];
  flags: FlagWord[];
  operands: Values;
}

export const LIST_PROFILES = 'devlogin profile list --names';

const HELP = ['--help', '-h'].map((name) => ({ name, help: 'show this help' }));
const VERSION = ['--version', '-V'].map((name) => ({ name, help: 'print the version' }));

export function outline(command: Command, path = ''): Level[] {
  const declared = Object.entries(command.flags).flatMap(([name, flag]) => (flag.hidden ? [] : flagWords(name, flag)));
  const subcommands = Object.entries(command.subcommands ?? {});
  const [operand] = command.operands ?? [];
  const kind = operand?.name;
  const level: Level = {
    path,
    subcommands: subcommands.map(([name, { summary = '' }]) => ({ name, help: summary })),
    flags: [...(path === '' ? VERSION : []), ...declared, ...HELP],
    operands: kind === 'profile' || kind === 'command' ? kind : [...(operand?.choices ?? operand?.suggestions ?? [])],
  };
  return [level, ...subcommands.flatMap(([name, subcommand]) => outline(subcommand, `${path}/${name}`))];
}

function flagWords(name: string, flag: Flag): FlagWord[] {
  const { help, short, negation } = flag;
  const values = valuesOf(name, flag);
  return [
    { name: flagOf(name), help, values },
    ...(short ? [{ name: `-${short}`, help, values }] : []),
    ...(negation ? [{ name: `--no-${flagOf(name).slice(2)}`, help: negation }] : []),
  ];
}

function valuesOf(name: string, { value, choices, suggestions }: Flag): Values | undefined {
  if (!value) return undefined;
  if (name === 'profile') return 'profile';
  return value === 'file' ? 'file' : [...(choices ?? suggestions ?? [])];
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
