// The entry point of the process that helper.ts starts: a call on each line in, and an answer on each line out.
import { createInterface } from 'node:readline';
import { messageOf } from '../../common/errors';
import { type NativeCall, performHere } from './native';

createInterface({ input: process.stdin })
  .on('line', async (line) => {
    const response = await performHere(JSON.parse(line) as NativeCall).then(
      (secret) => ({ secret }),
      (error: unknown) => ({ error: messageOf(error) }),
    );
    process.stdout.write(`${JSON.stringify(response)}\n`);
  })
  // The parent is gone, and its lock with it. Only SIGKILL ends a pending native call.
  .once('close', () => process.kill(process.pid, 'SIGKILL'));
