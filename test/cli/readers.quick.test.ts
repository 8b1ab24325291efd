// The quick argument reader must never disagree with commander.
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { loadCommands } from '../../src/cli/commands';
import { readWithCommander } from '../../src/cli/program';
import { readQuickly } from '../../src/cli/quick-reader';
import { flagOf } from '../../src/config/settings';

const { subcommands } = await loadCommands();
const VALUES = [
  'work',
  'json',
  'header',
  '10m',
  'https://api.example/a?b=c',
  '',
  ' ',
  '-',
  '-1',
  '--',
  '--json',
  'a=b',
];
const STRAYS = [
  '--',
  '-',
  '-h',
  '--help',
  '-V',
  '-x',
  '-px',
  '-p=x',
  '--no-json',
  '--json=1',
  '--prof',
  '--constructor',
];

function commandLine(name) {
  const value = fc.constantFrom(...VALUES);
  const flag = fc.constantFrom(...Object.entries(subcommands[name].flags).filter(([, { hidden }]) => !hidden));
  const wellFormed = fc.tuple(flag, value, fc.nat(2)).map(([[key, { value: takesValue, short }], text, form]) => {
    if (!takesValue) return [flagOf(key)];
    return form === 0 ? [`${flagOf(key)}=${text}`] : [form === 1 && short ? `-${short}` : flagOf(key), text];
  });
  const odd = fc
    .oneof(
      value,
      fc.constantFrom(...STRAYS),
      flag.map(([key]) => flagOf(key)),
    )
    .map((word) => [word]);
  const part = fc.oneof({ weight: 3, arbitrary: wellFormed }, odd);
  return fc.array(part, { maxLength: 5 }).map((parts) => [name, ...parts.flat()]);
}

const essentials = (invocation) =>
  invocation && { run: invocation.command.run, values: invocation.values, operands: invocation.operands };

test.for(['token', 'whoami', 'exec'])('both readers accept and read the same command lines of %s', async (name) => {
  const seen = { accepted: 0, refused: 0 };
  await fc.assert(
    fc.asyncProperty(commandLine(name), async (args) => {
      const expected = await readWithCommander({ print() {} }, args).catch(() => undefined);
      seen[expected ? 'accepted' : 'refused']++;
      const actual = await Promise.resolve(args)
        .then(readQuickly)
        .catch(() => undefined);
      // Commander takes a negative number for an operand. The quick reader leaves that rare case to it.
      if (actual || !args.includes('-1')) expect(essentials(actual)).toEqual(essentials(expected));
    }),
    { seed: 16, numRuns: 800 },
  );
  expect(seen.accepted).toBeGreaterThan(100);
  expect(seen.refused).toBeGreaterThan(100);
});
