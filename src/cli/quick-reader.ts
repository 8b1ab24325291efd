// Reads the arguments of the commands that scripts run most, without the cost of loading commander.

import { parseArgs } from 'node:util';
import { flagOf } from '../config/settings';
import type { Arguments, Command, Invocation } from './command';
import { exec } from './commands/exec';
import { token } from './commands/token';
import { whoami } from './commands/whoami';

const FREQUENT_COMMANDS = new Map(Object.entries({ token, whoami, exec }));

/** Returns undefined for any other command, for --help and for every mistake, all of which commander handles. */
export function readQuickly([name = '', ...args]: string[]): Invocation | undefined {
  const command = FREQUENT_COMMANDS.get(name);
  const found = command && readArguments(command, args);
  return command && found && isValid(command, found) ? { command, ...found } : undefined;
}

function readArguments({ flags, operands: declared = [] }: Command, args: string[]): Arguments | undefined {
  const declaredFlags = new Map(
    Object.entries(flags).map(([name, flag]) => [flagOf(name).slice(2), { name, ...flag }]),
  );
  const options = Object.fromEntries(
    [...declaredFlags].map(([long, { value, short }]) => [
      long,
      { type: value ? ('string' as const) : ('boolean' as const), ...(short && { short }) },
    ]),
  );
  const values: Arguments['values'] = {};
  const operands: string[] = [];
  // Not strict, because what follows the command of `exec` may look like any flag.
  for (const part of parseArgs({ args, options, strict: false, tokens: true }).tokens) {
    if (part.kind === 'option-terminator') return { values, operands: [...operands, ...args.slice(part.index + 1)] };
    if (part.kind === 'positional') {
      if (declared[0]?.rest) return { values, operands: args.slice(part.index) };
      operands.push(part.value);
      continue;
    }
    const flag = declaredFlags.get(part.name);
    if (!flag || (flag.value === undefined) !== (part.value === undefined)) return undefined;
    if (part.value !== undefined) flag.parse?.(part.value);
    const earlier = values[flag.name];
    values[flag.name] = part.value === undefined || [...(Array.isArray(earlier) ? earlier : []), part.value];
  }
  return { values, operands };
}

function isValid({ flags, operands: declared = [] }: Command, { values, operands }: Arguments): boolean {
  const fewest = declared.filter(({ required }) => required).length;
  const most = declared[0]?.rest ? Number.POSITIVE_INFINITY : declared.length;
  if (operands.length < fewest || operands.length > most) return false;
  return Object.entries(values).every(([name, given]) => {
    const { choices, conflicts = [] } = flags[name] ?? {};
    const isAllowed = !choices || !Array.isArray(given) || given.every((value) => choices.includes(value));
    return isAllowed && !conflicts.some((other) => other in values);
  });
}
