import type { Context } from '../common/context';
import { fileStore } from './file';
import type { Store, StoreKind } from './store';
import { storageKey } from './store';

/** `gpgKeys` are the recipients for the gpg store, if the user has named any. */
export async function openStore(
  ctx: Context,
  kind: StoreKind,
  folder: string,
  profile: string,
  gpgKeys?: string[],
): Promise<Store> {
  const key = storageKey(profile);
  if (kind === 'file') return fileStore(folder, key);
  if (kind === 'gpg') return (await import('./gpg/gpg-store')).gpgStore(ctx, folder, key, gpgKeys);
  return (await import('./keychain/keychain')).keychainStore(ctx, folder, key);
}
