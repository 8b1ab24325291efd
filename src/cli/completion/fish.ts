import { type Level, LIST_PROFILES, subpaths, type Values, valueFlags } from './outline';

export function fish(levels: Level[]): string {
  const completionFor = (values: Values): string => {
    if (values === 'file') return '-F';
    if (values === 'command') return "-a '(__fish_complete_command)'";
    return values === 'profile' ? `-a '(${LIST_PROFILES} 2>/dev/null)'` : `-a '${values.join(' ')}'`;
  };
  const descriptionOption = (help: string): string => `-d '${help.replaceAll("'", "\\'")}'`;
  const rules = levels.flatMap(({ path, subcommands, flags, operands }) =>
    [
      ...subcommands.map(({ name, help }) => `-a ${name} ${descriptionOption(help)}`),
      ...(operands.length > 0 ? [completionFor(operands)] : []),
      ...flags.map(({ name, help, values }) => {
        const flag = name.startsWith('--') ? `-l ${name.slice(2)}` : `-s ${name.slice(1)}`;
        return [flag, values && `${values === 'file' ? '-r' : '-x'} ${completionFor(values)}`, descriptionOption(help)]
          .filter(Boolean)
          .join(' ');
      }),
    ].map((rule) => `complete -c devlogin -n '__devlogin_at "${path}"' ${rule}`),
  );
  return `# devlogin completion for fish. Made by \`devlogin completion fish\`.
function __devlogin_at
    set -l at ''
    set -l skip 1
    for word in (commandline -opc)
        if test $skip = 1
            set skip 0
        else if contains -- $word ${valueFlags(levels)
          .map(([name]) => name)
          .join(' ')}
            set skip 1
        else if contains -- "$at/$word" ${subpaths(levels).join(' ')}
            set at "$at/$word"
        else if test "$at" = /exec; and not string match -q -- '-*' $word
            set at child
        end
    end
    test "$at" = "$argv[1]"
end
complete -c devlogin -f
complete -c devlogin -n '__devlogin_at child' -F
${rules.join('\n')}`;
}
