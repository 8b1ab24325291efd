export const SERVICE = 'devlogin';

/** How long one operation may take: enough for a person to answer a prompt. */
export const TIME_LIMIT_S = 60;

/** A keychain's entries under devlogin's service name. */
export interface Entries {
  get(name: string): Promise<Buffer | undefined>;
  set(name: string, secret: Buffer): Promise<void>;
  delete(name: string): Promise<void>;
  /** Where it is absent, a probe is harmless. Otherwise this throws unless the keychain is ready, and says if one is. */
  toleratesProbe?(): Promise<boolean>;
}
