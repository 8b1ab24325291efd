// A pool of connections to one server. Node's own Agent copies and compares its options for every request, which costs
// about a tenth of the proxy's time.
import type { Agent, ClientRequest } from 'node:http';
import type { Socket } from 'node:net';

/** Many servers close an idle connection after 5 s, and a request that is sent just then would fail. */
const IDLE_CHECK_MS = 2000;

export interface Pool {
  /** For the `agent` option of `http.request`. */
  agent: Agent;
  close(): void;
}

/** How a request gets its socket, or the reason why it has none. */
type WaitingRequest = ClientRequest & { onSocket(socket: Socket | undefined, error?: unknown): void };

export function createPool(connect: () => Promise<Socket>): Pool {
  const open = new Set<Socket>();
  /** A socket moves from `recent` to `older` at one check, and is closed at the next. */
  let [recent, older]: [Socket[], Socket[]] = [[], []];
  const timer = setInterval(() => {
    for (const socket of older) socket.destroy();
    [recent, older] = [[], recent];
  }, IDLE_CHECK_MS);

  function adopt(socket: Socket): Socket {
    open.add(socket);
    // Node emits `free` when a response is complete and the connection can be used again. An idle socket keeps
    // reading, so that it notices when the server closes it.
    socket.on('free', () => recent.push(socket.resume()));
    return socket.on('error', () => {}).on('close', () => open.delete(socket));
  }

  function addRequest(request: WaitingRequest): void {
    let socket = recent.pop() ?? older.pop();
    while (socket && !socket.writable) socket = recent.pop() ?? older.pop();
    if (socket) return void request.onSocket(socket);
    connect().then(
      (fresh) => request.onSocket(adopt(fresh)),
      (error: unknown) => request.onSocket(undefined, error),
    );
  }

  return {
    // Node accepts any object that has `addRequest`.
    agent: { keepAlive: true, protocol: 'http:', options: {}, addRequest } as unknown as Agent,
    close() {
      clearInterval(timer);
      for (const socket of open) socket.destroy();
    },
  };
}
