// Rewrites completions/ from the built command.
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BIN, ROOT } from './lib/machine.mjs';

const FILES = { bash: 'devlogin.bash', zsh: '_devlogin', fish: 'devlogin.fish', powershell: 'devlogin.ps1' };

for (const [shell, file] of Object.entries(FILES)) {
  writeFileSync(join(ROOT, 'completions', file), execFileSync(process.execPath, [BIN, 'completion', shell]));
}
