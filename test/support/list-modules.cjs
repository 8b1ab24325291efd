// Reports, on stderr at exit, every file and built-in module that the process loaded after start-up.
const before = process.moduleLoadList.length;

process.on('exit', () => {
  const files = Object.keys(require.cache).filter((path) => path !== __filename);
  require('node:fs').writeSync(2, JSON.stringify({ files, builtins: process.moduleLoadList.slice(before) }));
});
