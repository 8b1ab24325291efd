/** The signals that ask a program to end, by number. */
const ENDING = { SIGHUP: 1, SIGINT: 2, SIGTERM: 15 } as const;

type Ending = keyof typeof ENDING;

export interface Signals {
  /** From now on, a signal exits in good order with 128 plus its number. */
  trap(): void;
  /** Holds signals back until `work` has ended. */
  defer<T>(work: () => Promise<T>): Promise<T>;
  /** From now on they are not this process's to act on, as under `exec`. */
  ignore(): void;
}

export function createSignals(): Signals {
  let trapped = false;
  let ignored = false;
  let holds = 0;
  let pending: Ending | undefined;

  function act(): void {
    if (pending && holds === 0 && !ignored) process.exit(128 + ENDING[pending]);
  }

  function trap(): void {
    if (trapped) return;
    trapped = true;
    for (const signal of Object.keys(ENDING) as Ending[]) {
      process.on(signal, () => {
        pending ??= signal;
        act();
      });
    }
  }

  return {
    trap,
    async defer(work) {
      trap();
      holds++;
      try {
        return await work();
      } finally {
        holds--;
        act();
      }
    },
    ignore() {
      ignored = true;
    },
  };
}
