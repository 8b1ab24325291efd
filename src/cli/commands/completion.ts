import { Argument, type Command } from 'commander';
import { bash } from '../completion/bash';
import { fish } from '../completion/fish';
import { outline } from '../completion/outline';
import { powershell } from '../completion/powershell';
import { zsh } from '../completion/zsh';
import type { Cli } from '../context';
import { addCommonOptions } from '../options';

const WRITERS = { bash, zsh, fish, powershell };

export function define(command: Command, cli: Cli, wholeProgram: () => Promise<Command>): void {
  command
    .addArgument(new Argument('<shell>', 'the shell').choices(Object.keys(WRITERS)))
    .action(async (shell: keyof typeof WRITERS) => cli.print(WRITERS[shell](outline(await wholeProgram()))));
  addCommonOptions(command, 'source <(devlogin completion bash)');
}
