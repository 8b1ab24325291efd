// Opens a TCP connection to whichever of a host's addresses accepts first (Happy Eyeballs, RFC 8305). Node's own
// implementation abandons each attempt after 250 ms, so it never reaches a distant host that also has an unroutable
// address.
import dns, { type LookupAddress } from 'node:dns';
import { connect, isIP, type Socket } from 'node:net';

const ATTEMPT_DELAY_MS = 250;

export async function connectTcp(host: string, port: number, signal: AbortSignal): Promise<Socket> {
  const untried = interleaveFamilies(await addressesOf(host, signal));
  const attempts: Socket[] = [];
  const errors: Error[] = [];
  let timer: NodeJS.Timeout | undefined;

  return new Promise((resolve, reject) => {
    function tryNext(): void {
      clearTimeout(timer);
      const address = untried.shift();
      if (!address) return;
      const socket = connect({ host: address, port, signal, noDelay: true });
      attempts.push(socket.once('error', onError).once('connect', () => onConnect(socket)));
      timer = setTimeout(tryNext, ATTEMPT_DELAY_MS);
    }

    function onError(error: Error): void {
      errors.push(error);
      if (errors.length === attempts.length && untried.length === 0) reject(new AggregateError(errors));
      tryNext();
    }

    function onConnect(socket: Socket): void {
      clearTimeout(timer);
      untried.length = 0;
      for (const other of attempts) if (other !== socket) other.destroy();
      resolve(socket);
    }

    tryNext();
  });
}

export function addressesOf(host: string, signal: AbortSignal): Promise<LookupAddress[]> {
  if (isIP(host)) return Promise.resolve([{ address: host, family: isIP(host) }]);
  return new Promise((resolve, reject) => {
    signal.addEventListener('abort', () => reject(signal.reason));
    dns.lookup(host, { all: true }, (error, addresses) => (error ? reject(error) : resolve(addresses)));
  });
}

/** Alternates between IPv6 and IPv4 addresses, starting with the resolver's first choice. */
function interleaveFamilies(addresses: LookupAddress[]): string[] {
  const first = addresses.filter(({ family }) => family === addresses[0]?.family);
  const second = addresses.filter((each) => !first.includes(each));
  return addresses.flatMap((_each, index) => [first[index], second[index]]).flatMap((each) => each?.address ?? []);
}
