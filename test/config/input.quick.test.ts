// The config, tokens and flags as people type and save them.

import { existsSync, readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { sandbox } from '../support/in-process';
import { fakeJwt } from '../support/sandbox';

const CONFIG =
  '{\n  "version": 1,\n  "defaultProfile": "work",\n  "profiles": {\n    "work": { "store": "file", "audience": "café" }\n  }\n}\n';
const utf16 = (text) => Buffer.from(text, 'utf16le');

async function withConfig(content) {
  const box = sandbox();
  await box.ok('login --with-token -p work --audience café', { input: 'the-token' });
  return { box, path: box.file('config/config.json', content) };
}

test.for([
  ['a byte-order mark', `\ufeff${CONFIG}`],
  ['UTF-16LE', utf16(`\ufeff${CONFIG}`)],
  ['UTF-16BE', utf16(`\ufeff${CONFIG}`).swap16()],
  ['UTF-16 and no mark', utf16(CONFIG)],
  ['CRLF', CONFIG.replaceAll('\n', '\r\n')],
  ['comments and trailing commas', `// mine\n${CONFIG.replace('"café" }', '"café", /* api */ },')}`],
])('a config with %s reads and rewrites as the clean one does', async ([, content]) => {
  const { box } = await withConfig(content);
  expect(await box.ok('token')).toMatchObject({ stdout: 'the-token\n', stderr: '' });
  await box.ok('login --with-token -p second', { input: 'second' });
  expect(await box.out('token')).toBe('the-token');
  expect(await box.out('token -p second')).toBe('second');
});

test.for([
  ['a missing comma', CONFIG.replace('"work",', '"work"'), /line 4: comma expected/],
  ['half a file', CONFIG.slice(0, 40), /line 3: /],
  ['a list', '[]', /line 1: the config must be a JSON object/],
  ['a wrong type', CONFIG.replace('"café"', '{}'), /line 5: "audience" must be one line of text/],
  ['a wrong choice', CONFIG.replace('"file"', '"disk"'), /line 5: "store" must be one of: keychain, gpg, file/],
  ['a wrong version', CONFIG.replace('1', '"one"'), /line 2: "version" must be 1/],
  ['a legacy code page', Buffer.from(CONFIG, 'latin1'), /line 5: the text is not UTF-8/],
])('a config with %s is reported with file, line and cause, and left alone', async ([, content, message]) => {
  const { box, path } = await withConfig(content);
  for (const command of ['token', 'login --with-token', 'logout']) {
    await box.fails(command, 2, new RegExp(`config\\.json, ${message.source}`), { input: 'new' });
  }
  expect(readFileSync(path)).toEqual(Buffer.from(content));
});

test.for(['abc\n', 'abc\r\n', '\ufeffabc', ' Bearer abc ', 'Authorization: bearer abc', utf16('\ufeffabc\r\n')])(
  'the pasted token %j is abc',
  async (input) => {
    const box = sandbox();
    await box.ok('login --with-token', { input });
    expect(await box.out('token')).toBe('abc');
  },
);

test.for([
  ['nothing', '\n', /holds no token/],
  ['only the word Bearer', 'Bearer ', /holds no token/],
  ['two lines', 'a\nb', /line break/],
  ['an escape', 'a\x1b[2J', /control character/],
  ['an expired JWT', fakeJwt({ exp: 1 }), /expired already/],
  ['a huge file', 'a'.repeat(2 ** 21), /more than 1 MiB/],
])('--with-token refuses %s', async ([, input, message]) => {
  const box = sandbox();
  await box.fails('login --with-token', 2, message, { input });
  expect(existsSync(box.dir)).toBe(false);
});

test.for([
  ['tokn', /Unknown command 'tokn'.*\nhint: Did you mean token\? See `devlogin --help`/],
  ['profile use', /Missing required argument.*\n.*`devlogin profile use --help`/],
  ['token --format xml', /Allowed choices are raw/],
  ['token --json --format env', /cannot be used with/],
  ['token --audience=', /--audience is empty/],
  ['-p work logout --all', /--all cannot be used with --profile/],
  ['login', /No issuer.*\n.*--issuer/],
  ['login --provider octa', /no provider preset named "octa".*\n.*okta/],
  ['login --param novalue', /KEY=VALUE/],
  ['login --flow magic', /--flow must be one of/],
  ['exec --env A=B -- true', /--env takes a variable's name/],
])('`devlogin %s` is a usage error', async ([command, message]) => {
  await sandbox().fails(command, 2, message);
});

test.for([
  'login --client-secret=hunter2',
  'login --client-secret hunter2',
  'login --client-secret-file hunter2',
  'login --with-token hunter2',
  'login --param client_secret=hunter2',
  'token -xhunter2',
])('`devlogin %s` does not repeat the misplaced secret', async (command) => {
  expect((await sandbox().fails(command, 2, /./)).stderr).not.toContain('hunter2');
});

test.for([
  ['DEVLOGIN_CLIENT_KEY', '{"kty":"EC","d":"hunter2"}'],
  ['DEVLOGIN_CLIENT_KEY', '-----BEGIN PRIVATE KEY-----\\nhunter2'],
  ['DEVLOGIN_CLIENT_ASSERTION_FILE', fakeJwt({ sub: 'job' })],
])('%s holding %j in place of a path is refused, and reaches no config', async ([name, value]) => {
  const box = sandbox({ [name]: value });
  const { stderr } = await box.fails('login --with-token', 2, /must be the path of a file/, { input: 'abc' });
  expect(stderr).not.toContain(value);
  expect(existsSync(box.dir)).toBe(false);
});
