/** Quotes a word for a command that the user will copy. cmd.exe does not understand single quotes. */
export function shellWord(word: string): string {
  if (process.platform === 'win32') return /^[\w.:/\\=+-]+$/.test(word) ? word : `"${word.replaceAll('"', '""')}"`;
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Chooses an example for the user's platform. The one for Windows must work in both cmd.exe and PowerShell. */
export function forShell(posix: string, windows: string): string {
  return process.platform === 'win32' ? windows : posix;
}
