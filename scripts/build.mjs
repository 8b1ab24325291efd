// Installs what is missing, then bundles src/ into bin/ and dist/.
import { execSync } from 'node:child_process';
import { chmodSync, existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { undoGlobalLink } from './lib/undo-global-link.mjs';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
undoGlobalLink();
const { bin, dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))) {
  // `npm install --global GIT_URL` hands its flags down to this step, so they are undone here.
  execSync('npm ci --include=dev --ignore-scripts --global=false --location=project --prefix=.', { stdio: [0, 2, 2] });
}

const { build } = await import('rolldown');
const shared = { platform: 'node', external: Object.keys(dependencies) };
const output = {
  dir: '.',
  // CommonJS starts faster than ESM; each import() in src/ becomes a chunk that loads on demand.
  format: 'cjs',
  dynamicImportInCjs: false,
  strict: true,
  comments: false,
  // Less to parse at each start. Functions keep their names, for stack traces.
  minify: { mangle: { keepNames: true } },
  entryFileNames: 'dist/[name].cjs',
  chunkFileNames: 'dist/[name].cjs',
};

// Each file costs about a millisecond to load, so each group takes in all that its files import.
const within =
  (...paths) =>
  (id) =>
    paths.some((path) => id.replaceAll('\\', '/').includes(path));
const groups = [
  { name: 'main', tags: ['$initial'] },
  { name: 'run', test: within('src/cli/run.ts') },
  { name: 'program', test: within('src/cli/program.ts') },
  { name: 'lock', test: within('src/account/locked-account.ts') },
  { name: 'keychain', test: within('keychain/keychain.ts') },
];

rmSync('dist', { recursive: true, force: true });
const bundles = [
  await build({
    ...shared,
    input: 'src/cli/main.ts',
    output: { ...output, entryFileNames: bin.devlogin, codeSplitting: { groups } },
  }),
  // Apart, so that what it shares with main does not become one more file for main to load.
  await build({ ...shared, input: 'src/store/keychain/helper-main.ts', output }),
];
chmodSync(bin.devlogin, 0o755);

// Development dependencies that src/ imports are bundled, and their licences travel with them.
const modules = bundles.flatMap((bundle) => bundle.output).flatMap((chunk) => chunk.moduleIds ?? []);
const packages = modules
  .map((id) => /.*node_modules\/((?:@[^/]+\/)?[^/]+)/.exec(id.replaceAll('\\', '/')))
  .filter(Boolean);
const notices = [...new Map(packages)].sort().map(([folder, name]) => {
  const file = readdirSync(folder).find((entry) => /^licen[cs]e/i.test(entry));
  if (!file) throw new Error(`${name} is bundled, and has no licence file.`);
  return `${name}\n\n${readFileSync(`${folder}/${file}`, 'utf8')}`;
});
writeFileSync('dist/LICENSES.txt', notices.join('\n\n'));
