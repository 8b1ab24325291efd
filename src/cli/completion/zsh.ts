import { type Level, LIST_PROFILES, subpaths, type Values, valueFlags, type Word } from './outline';

export function zsh(levels: Level[]): string {
  const completionFor = (values: Values): string => {
    if (values === 'file') return '_files';
    if (values === 'command') return '_command_names -e';
    return values === 'profile'
      ? `compadd -- \${(f)"$(${LIST_PROFILES} 2>/dev/null)"}`
      : `compadd -- ${values.join(' ')}`;
  };
  const described = (words: Word[]): string =>
    `items=(${words.map(({ name, help }) => `'${name}:${help.replaceAll("'", "'\\''")}'`).join(' ')})`;
  const flags = valueFlags(levels);
  const operands = levels.filter((level) => level.subcommands.length + level.operands.length > 0);
  return `#compdef devlogin
# devlogin completion for zsh. Made by \`devlogin completion zsh\`.
_devlogin() {
  local at='' flag='' word i
  local -a items
  for ((i = 2; i < CURRENT; i++)); do
    word=$words[i]
    if [[ -n $flag ]]; then
      flag=''
      continue
    fi
    case $word in
      ${flags.map(([name]) => name).join('|')}) flag=$word ;;
      -*) ;;
      *)
        case $at/$word in
          ${subpaths(levels).join('|')}) at=$at/$word ;;
          /exec/*) shift $((i - 1)) words; ((CURRENT -= i - 1)); _normal; return ;;
        esac ;;
    esac
  done
  if [[ $PREFIX == --*=* ]]; then
    flag=\${PREFIX%%=*}
    compset -P 1 '*='
  fi
  if [[ -n $flag ]]; then
    case $flag in
${flags
  .filter(([, values]) => values.length > 0)
  .map(([name, values]) => `      ${name}) ${completionFor(values)} ;;`)
  .join('\n')}
    esac
  elif [[ $PREFIX == -* ]]; then
    case $at in
${levels.map((level) => `      '${level.path}') ${described(level.flags)} ;;`).join('\n')}
    esac
  else
    case $at in
${operands.map((level) => `      '${level.path}') ${level.subcommands.length > 0 ? described(level.subcommands) : completionFor(level.operands)} ;;`).join('\n')}
    esac
  fi
  (($#items == 0)) || _describe devlogin items
}
if [[ $funcstack[1] == _devlogin ]]; then _devlogin "$@"; else compdef _devlogin devlogin; fi`;
}
