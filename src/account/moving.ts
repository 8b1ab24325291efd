// A crash while a login moves to another name or store can leave a copy that the config does not point at. State files
// name both places for as long as the move takes, so that `logout` can find such a copy.

import type { Profile } from '../config/profile';
import type { Config } from '../config/read';
import { STORES } from '../config/settings';
import { listStateFiles, writeStateFile } from '../store/state-files';
import type { StoreKind } from '../store/store';
import { storageKey } from '../store/store';
import type { LockedStoredAccount } from './locked-account';
import { profilesWithStateFile } from './pending';

export function setMoving({ lock, profile, store }: LockedStoredAccount, isMoving: boolean): void {
  writeStateFile(lock, stateFileName(profile.name, store), isMoving ? '' : undefined);
}

export function storesOfUnfinishedMove({ name, config }: Profile): StoreKind[] {
  const files = listStateFiles(config.folder);
  return STORES.filter((store) => files.includes(stateFileName(name, store)));
}

export function profilesOfUnfinishedMoves(config: Config): string[] {
  return profilesWithStateFile(config, /^login-(.+)\.\w+\.moving$/);
}

function stateFileName(profile: string, store: StoreKind): string {
  return `login-${storageKey(profile)}.${store}.moving`;
}
