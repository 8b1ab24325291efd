// Installs what is missing, then bundles src/ into dist/.
import { execSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';

process.chdir(fileURLToPath(new URL('..', import.meta.url)));
const { dependencies, devDependencies } = JSON.parse(readFileSync('package.json', 'utf8'));

if (Object.keys({ ...dependencies, ...devDependencies }).some((name) => !existsSync(`node_modules/${name}`))) {
  // `npm install --global GIT_URL` hands its flags down to this step, so they are undone here.
  execSync('npm ci --include=dev --ignore-scripts --global=false --location=project --prefix=.', { stdio: [0, 2, 2] });
}

const { build } = await import('rolldown');
await build({
  input: { main: 'src/cli/main.ts', 'keychain-helper': 'src/store/keychain-helper.ts' },
  platform: 'node',
  external: Object.keys(dependencies),
  output: {
    dir: 'dist',
    cleanDir: true,
    // CommonJS starts faster than ESM; each import() in src/ becomes a chunk that loads on demand.
    format: 'cjs',
    dynamicImportInCjs: false,
    strict: true,
    comments: false,
    entryFileNames: '[name].cjs',
    chunkFileNames: '[name].cjs',
  },
});

// These two are bundled, because they load on timed paths. Their licences travel with them.
const notices = ['commander', 'oauth4webapi'].map((name) => {
  const file = readdirSync(`node_modules/${name}`).find((entry) => entry.startsWith('LICENSE'));
  return `${name}\n\n${readFileSync(`node_modules/${name}/${file}`, 'utf8')}`;
});
writeFileSync('dist/LICENSES.txt', notices.join('\n\n'));
