export const SERVICE = 'devlogin';

/** The time limit for one operation. It is long enough for the user to respond to a prompt. */
export const TIME_LIMIT_S = 60;

/** A keychain's entries under devlogin's service name. */
export interface Entries {
  get(name: string): Promise<Buffer | undefined>;
  set(name: string, secret: Buffer): Promise<void>;
  delete(name: string): Promise<void>;
  /**
   * Returns whether it is harmless to write and delete a test entry (a probe). Throws if the keychain is not ready. If
   * this method is not defined, a probe is always harmless.
   */
  isProbeHarmless?(): Promise<boolean>;
}
