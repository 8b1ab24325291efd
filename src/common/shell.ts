/** Quotes a word for a command that the user will copy. cmd.exe does not understand single quotes. */
export function shellWord(word: string): string {
  if (process.platform === 'win32') return /^[\w.:/\\=+-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}
