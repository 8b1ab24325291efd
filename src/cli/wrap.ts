/**
 * Wraps each line of a message at word boundaries. A URL and a command in backticks are never broken, because the user
 * may copy them. Tables and the QR code, which have runs of spaces or block characters, are left as they are.
 */
export function wrap(text: string, width: number): string {
  const wrapIfProse = (line: string): string =>
    line.length <= width || / {2}|█/.test(line) ? line : wrapLine(line, width);
  return text.split('\n').map(wrapIfProse).join('\n');
}

function wrapLine(line: string, width: number): string {
  const lines: string[] = [];
  for (const word of line.match(/(?:`[^`]*`|\S)+/g) ?? []) {
    const last = lines.at(-1);
    if (last && last.length + 1 + word.length <= width) lines[lines.length - 1] = `${last} ${word}`;
    else lines.push(last ? `  ${word}` : word);
  }
  // The terminal wraps a longer command by itself. Without the punctuation, its whole lines can be copied.
  return lines.map((each) => (each.length > width ? each.replace(/^ *`([^`]*)`[.,]?$/, '  $1') : each)).join('\n');
}
