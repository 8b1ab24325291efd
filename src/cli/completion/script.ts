import type { Command } from 'commander';
import { bash } from './bash';
import { fish } from './fish';
import { outline } from './outline';
import { powershell } from './powershell';
import { zsh } from './zsh';

const WRITERS = { bash, zsh, fish, powershell };

export function completionScript(program: Command, shell: keyof typeof WRITERS): string {
  return WRITERS[shell](outline(program));
}
