export const FLOWS = ['device', 'browser', 'client-credentials', 'token-exchange', 'jwt-bearer'] as const;

export type Flow = (typeof FLOWS)[number];

/** The flow that the settings name, or the default flow. */
export function flowOf(settings: { flow?: Flow }): Flow {
  return settings.flow ?? 'device';
}

/** These flows exchange a token that the job already has, so they may work without a client id. */
export function isExchange(flow: string | undefined): boolean {
  return flow === 'token-exchange' || flow === 'jwt-bearer';
}

/** These flows need no user, so devlogin can request a new token at any time. */
export function isUnattended(flow: string | undefined): boolean {
  return flow === 'client-credentials' || isExchange(flow);
}
