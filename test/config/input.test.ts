// The config, tokens and flags as people type and save them.
import { existsSync, lstatSync, readFileSync, renameSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { needsPosix, sandbox } from '../support/sandbox';

const CONFIG =
  '{\n  "version": 1,\n  "defaultProfile": "work",\n  "profiles": {\n    "work": { "store": "file", "audience": "café" }\n  }\n}\n';

async function withConfig(content) {
  const box = sandbox();
  await box.ok('login --with-token -p work --audience café', { input: 'the-token' });
  return { box, path: box.file('config/config.json', content) };
}

const MISSPELT = CONFIG.replace('"store"', '// why\n"client_id": "x", "store"').replaceAll('\n', '\r\n');

test('a misspelt key gets a warning with the likely one', async () => {
  const { box } = await withConfig(MISSPELT);
  expect((await box.ok('token')).stderr).toMatch(/^warning: .*"client_id".*Did you mean "clientId"\?\n$/);
});

test("a rewrite keeps the config's unknown keys, comments and line endings", async () => {
  const { box, path } = await withConfig(MISSPELT);
  await box.ok('login --with-token --issuer https://id.example', { input: 'next' });
  const text = readFileSync(path, 'utf8');
  expect(text).toMatch(/\/\/ why\r\n\s*"client_id": "x"[\s\S]*"issuer"/);
  expect(text).not.toMatch(/[^\r]\n/);
});

test('a config that is a symbolic link is rewritten through the link', async (context) => {
  needsPosix(context);
  const { box, path } = await withConfig(MISSPELT);
  const target = join(box.home, 'dotfile.json');
  renameSync(path, target);
  symlinkSync(target, path);
  await box.ok('login --with-token --issuer https://id.example', { input: 'next' });
  expect(readFileSync(target, 'utf8')).toContain('"issuer"');
  expect(lstatSync(path).isSymbolicLink()).toBe(true);
});

test('a default profile that does not exist gets the likely one', async () => {
  const { box } = await withConfig(CONFIG.replace('"work",', '"Work",'));
  await box.fails('token', 4, /default profile "Work" is not among.*Did you mean "work"\?/);
});

test("without DEVLOGIN_CONFIG_DIR, the config is in the platform's usual folder", async () => {
  const box = sandbox({ DEVLOGIN_CONFIG_DIR: undefined });
  await box.ok('login --with-token', { input: 'abc' });
  const usual = process.platform === 'darwin' ? 'Library/Application Support' : '.config';
  expect(existsSync(join(box.home, usual, 'devlogin/config.json'))).toBe(true);
});

test('a stdout that cannot be written is a failure', async () => {
  const box = sandbox({ AGENT_TOKEN: 'abc' });
  expect(await box.shell('devlogin token 1</dev/null')).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("Can't write to stdout"),
  });
});
