// The sandbox and the simulation again, with the command run inside the test's own process. It is for tables of inputs
// and outputs: there are no signals, terminal or child processes, and sleeping only moves the clock.
import './loopback-only.cjs';
import { readFileSync, writeFileSync } from 'node:fs';
import { Readable, Writable } from 'node:stream';
import { createCli } from '../../src/cli/context';
import { report } from '../../src/cli/report';
import { run } from '../../src/cli/run';
import { sandbox as processSandbox } from './sandbox';
import { simulationsIn } from './simulation';

async function runHere(args, { input, env }) {
  const output = { stdout: '', stderr: '' };
  const offset = () => Number(readFileSync(env.FAKE_CLOCK_FILE, 'utf8'));
  const write = (name) => (line) => {
    output[name] += `${line}\n`;
  };
  const stdout = new Writable({
    write(chunk, _encoding, done) {
      output.stdout += chunk;
      done();
    },
  });
  // Node reads NODE_EXTRA_CA_CERTS only as it starts.
  const cli = Object.assign(createCli({ SSL_CERT_FILE: env.NODE_EXTRA_CA_CERTS, ...env }), {
    now: () => Date.now() + offset(),
    sleep: async (ms) => writeFileSync(env.FAKE_CLOCK_FILE, String(offset() + Math.round(ms))),
    signals: { trap() {} },
    uninterrupted: (work) => work(),
    stdin: () => Readable.from([Buffer.from(input)]),
    stdout: () => stdout,
    print: write('stdout'),
    say: write('stderr'),
  });
  const code = await run(cli, args).then(
    () => cli.exitCode,
    (error) => report(cli, error),
  );
  return { code, ...output };
}

export const sandbox = (env) => processSandbox(env, runHere);

export const { simulate, loggedIn } = simulationsIn(sandbox);
