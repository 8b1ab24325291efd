// Changes to the config, one process at a time.
import type { Context } from '../common/context';
import { DevloginError } from '../common/errors';
import { defaultProfile, profileNames } from '../config/profile';
import { type Config, readConfig } from '../config/read';
import { assertEditable, type Edit, writeConfig } from '../config/write';
import { checkLock, type Lock, withLock } from '../store/lock/lock';
import { pendingProfiles, resumeCommand } from './pending';

/** `plan` returns the edits that a config needs. If there are none, nothing is locked or written. */
export async function editConfig(ctx: Context, plan: (config: Config) => Edit[] | Promise<Edit[]>): Promise<void> {
  const before = await readConfig(ctx);
  const edits = await plan(before);
  if (edits.length === 0) return;
  assertEditable(before, edits);
  await withLock(ctx, configLock(before), async (lock) => {
    const config = await readConfig(ctx);
    writeConfig(config, await plan(config), lock);
  });
}

/** Throws now if `editConfig` would later. */
export async function checkEdits(config: Config, edits: Edit[]): Promise<void> {
  if (edits.length === 0) return;
  assertEditable(config, edits);
  await checkLock(configLock(config));
}

function configLock({ folder }: Config): Lock {
  return { folder, name: 'config', subject: 'the config' };
}

export async function useProfile(ctx: Context, name: string): Promise<void> {
  assertSaved(await readConfig(ctx), name);
  await editConfig(ctx, (config) => (defaultProfile(config) === name ? [] : [[['defaultProfile'], name]]));
}

export function removalEdits(config: Config, name: string): Edit[] {
  const removal: Edit = [['profiles', name], undefined];
  return config.defaultProfile === name ? [removal, [['defaultProfile'], undefined]] : [removal];
}

export function assertSaved(config: Config, name: string): void {
  const names = profileNames(config);
  if (names.includes(name)) return;
  if (pendingProfiles(config).includes(name)) {
    const message = `The first login of profile "${name}" is still pending, so the profile is not saved yet.`;
    throw new DevloginError('usage', message, `Approve it, and run ${resumeCommand({ name, config })}.`);
  }
  const hint =
    names.length > 0
      ? 'Run `devlogin profile list` to see their names.'
      : 'There are no profiles yet. `devlogin login --help` shows how to create one.';
  throw new DevloginError('usage', `There is no profile named "${name}".`, hint);
}
