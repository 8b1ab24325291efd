import { closeSync, existsSync, openSync, statSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { applyEdits, type EditResult, findNodeAtLocation, modify, parseTree } from 'jsonc-parser';
import { DevloginError, messageOf, systemCode } from '../common/errors';
import { realPath } from '../common/files';
import type { HeldLock } from '../common/held-lock';
import { isObject } from '../common/json';
import { asOwner } from '../common/owner';
import { assertWritable, replaceFile } from '../common/write-files';
import { CONFIG_VERSION, type Config } from './read';
import { CONFIG_KEYS, type ConfigKey, type Settings } from './settings';
import { assertDistinctKeys, parseJsonc } from './syntax';

/** A path of keys and its new value; undefined removes the key. */
export type Edit = [keys: string[], value: unknown];

/** As the value of an edit, this renames the key in place, which keeps the comments inside its value. */
export class NewKey {
  constructor(readonly name: string) {}
}

/** The edits that give a profile these settings. Keys that devlogin does not know stay, as do those in `unchanged`. */
export function profileEdits(config: Config, name: string, settings: Settings, unchanged: ConfigKey[] = []): Edit[] {
  const edits = CONFIG_KEYS.filter((key) => !unchanged.includes(key)).map(
    (key): Edit => [['profiles', name, key], settings[key]],
  );
  const isFirst = !config.defaultProfile && Object.keys(config.profiles).length === 0;
  return isFirst ? [[['defaultProfile'], name], ...edits] : edits;
}

/** Throws now if saving these edits later would certainly fail. */
export function assertEditable(config: Config, edits: Edit[]): void {
  if (edited(config, edits) === config.text) return;
  withFile(config, edits, (path) => {
    try {
      // A file that can be opened for writing can at least be written in place.
      closeSync(openSync(path, 'r+'));
    } catch (error) {
      if (!['ENOENT', 'EACCES', 'EPERM'].includes(systemCode(error) ?? '')) throw error;
      assertWritable(dirname(path));
      // Nothing can replace a mount point.
      if (existsSync(path) && statSync(path).dev !== statSync(dirname(path)).dev) throw error;
    }
  });
}

/** Edits the file, and keeps its comments, its line endings, its mode and any symbolic link to it. */
export function writeConfig(config: Config, edits: Edit[], _lock: HeldLock): void {
  const text = edited(config, edits);
  if (text === config.text) return;
  withFile(config, edits, (path) => {
    try {
      replaceFile(path, text, statSync(path, { throwIfNoEntry: false })?.mode);
    } catch (error) {
      // A bind mount, or a file in a read-only folder, can't be replaced but may be written to.
      if (!['EBUSY', 'EXDEV', 'EROFS', 'EACCES', 'EPERM'].includes(systemCode(error) ?? '')) throw error;
      writeFileSync(path, text, { flush: true });
    }
  });
}

function withFile(config: Config, edits: Edit[], work: (path: string) => void): void {
  try {
    asOwner(config.folder, () => work(realPath(config.path)));
  } catch (error) {
    const hint = `Make it writable, or edit it yourself: ${manualSteps(config, edits)}.`;
    throw new DevloginError('store', `Can't write ${config.path}: ${messageOf(error)}.`, hint);
  }
}

function manualSteps(config: Config, edits: Edit[]): string {
  const steps = changing(config, edits).map(([keys, value]) => {
    const place = keys.map((key) => `"${key}"`).join('.');
    if (value instanceof NewKey) return `rename ${place} to "${value.name}"`;
    return value === undefined ? `remove ${place}` : `set ${place}: ${JSON.stringify(value)}`;
  });
  return steps.join('; ');
}

function changing(config: Config, edits: Edit[]): Edit[] {
  const data = parseJsonc(config.path, config.text);
  return edits.filter(([keys, value]) => !isDeepStrictEqual(valueAt(data, keys), value));
}

function edited(config: Config, edits: Edit[]): string {
  // A missing version means 1, so it is no reason to write.
  if (edits.length === 0 || changing(config, edits).length === 0) return config.text;
  assertDistinctKeys(config);
  let text = config.text.trim() === '' ? '{}\n' : config.text;
  for (const [keys, value] of changing(config, [[['version'], CONFIG_VERSION], ...edits])) {
    const formattingOptions = { insertSpaces: true, tabSize: 2 };
    text = applyEdits(
      text,
      value instanceof NewKey ? renaming(text, keys, value) : modify(text, keys, value, { formattingOptions }),
    );
  }
  return text;
}

function renaming(text: string, keys: string[], { name }: NewKey): EditResult {
  const tree = parseTree(text);
  const [key] = (tree && findNodeAtLocation(tree, keys))?.parent?.children ?? [];
  return key ? [{ offset: key.offset, length: key.length, content: JSON.stringify(name) }] : [];
}

function valueAt(data: unknown, [key, ...rest]: string[]): unknown {
  if (key === undefined) return data;
  return isObject(data) && Object.hasOwn(data, key) ? valueAt(data[key], rest) : undefined;
}
