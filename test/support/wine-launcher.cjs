// Runs inside Wine, and starts the commands that the test sends over a loopback socket. Wine gives Node no usable pipes,
// so each command's stdin, stdout and stderr are files.
const { spawn } = require('node:child_process');
const { closeSync, openSync } = require('node:fs');
const { connect } = require('node:net');
const { createInterface } = require('node:readline');

const socket = connect(Number(process.argv[2]), '127.0.0.1').on('close', () => process.exit());
createInterface({ input: socket }).on('line', (line) => {
  const { id, args, env, cwd, files } = JSON.parse(line);
  const stdio = files.map((path, index) => openSync(path, index === 0 ? 'r' : 'a'));
  const child = spawn(process.execPath, args, { env: { ...process.env, ...env }, cwd, stdio });
  stdio.forEach(closeSync);
  child.on('exit', (code) => socket.write(`${JSON.stringify({ id, code })}\n`));
});
