declare const held: unique symbol;

/**
 * Evidence that this process holds a lock. Only `withLock` in store/lock/lock.ts produces one, and every function that
 * changes a record or the config requires one.
 */
export interface HeldLock {
  readonly [held]: true;
  /** The config folder that the lock belongs to. */
  readonly folder: string;
}
