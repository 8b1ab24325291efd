// The stored form of a login and a pending login. Every later release must be able to read what this file writes, so
// its keys never change. docs/reference.md describes the format.

import { DevloginError } from '../common/errors';
import { isExchange } from '../common/flows';
import { isObject, isTooDeep, type Json, parseObject } from '../common/json';
import { isTokenText } from '../common/token';
import type { Profile } from '../config/profile';
import { loginCommand } from '../config/profile';
import type { Store } from '../store/store';
import type { AuthorizationRequest, Login, PendingLogin, PendingStatus } from './login';

const NEWEST_VERSION = 2;

/** Both parts share one record, so that one atomic write keeps them consistent. */
export interface LoginRecord {
  login?: Login;
  pending?: PendingLogin;
}

type RenamedField = 'status' | 'requestedScope' | 'additionalTokens' | 'usedForAdditionalTokens' | 'idTokenProblem';

type StoredLogin = Omit<Login, RenamedField> & {
  askedScope: Login['requestedScope'];
  others: Login['additionalTokens'];
  shared?: boolean;
  idTokenFault?: string;
  refused?: boolean;
  /** The first release stored only `refused`. */
  refusal?: { at: number; said: string };
};

type StoredPending = Omit<PendingLogin, 'status' | 'request' | 'login'> & {
  login: StoredLogin;
  device?: Extract<AuthorizationRequest, { flow: 'device' }>['device'];
  polledAt?: number;
  browser?: Extract<AuthorizationRequest, { flow: 'browser' }>['browser'];
  grant?: Extract<PendingStatus, { state: 'approved' }>['tokens'];
  stored?: boolean;
  ended?: Extract<PendingStatus, { state: 'failed' }>['error'];
};

export class DamagedRecord extends DevloginError {
  constructor(place: string, profile: Profile) {
    const hint = `Replace it with ${loginCommand(profile)}, or delete it with \`devlogin logout --profile ${profile.name}\`.`;
    super('store', `The stored login in ${place} is damaged.`, hint);
  }
}

/** Writes the lowest version that can represent the record, so that an older release can share the store. */
export function formatRecord({ login, pending }: LoginRecord): string {
  const isVersion1 = login && !login.dpopKey && !isExchange(login.flow);
  return JSON.stringify({
    version: isVersion1 ? 1 : 2,
    ...(login && formatLogin(login)),
    pending: pending && formatPending(pending),
  });
}

function formatLogin(login: Login): StoredLogin {
  const { status, requestedScope, additionalTokens, usedForAdditionalTokens, idTokenProblem, ...rest } = login;
  return {
    ...rest,
    askedScope: requestedScope,
    others: additionalTokens,
    shared: usedForAdditionalTokens,
    idTokenFault: idTokenProblem,
    ...(status.state === 'refused' && { refused: true, refusal: { at: status.at, said: status.description } }),
  };
}

function formatPending({ status, request, login, ...rest }: PendingLogin): StoredPending {
  const { flow: _flow, ...requestFields } = request;
  return {
    ...rest,
    ...requestFields,
    login: formatLogin(login),
    grant: status.state === 'approved' ? status.tokens : undefined,
    stored: status.state === 'saved' || undefined,
    ended: status.state === 'failed' ? status.error : undefined,
  };
}

/**
 * Wraps a record in base64 if a keychain might alter it. A GNOME Keyring with no password unescapes backslashes, and
 * KeePassXC fills in placeholders such as {TITLE}.
 */
export function encodeForKeychain(record: string): string {
  const isAtRisk = /[^ -~]|\\|\{[^"}]/.test(record);
  return isAtRisk ? JSON.stringify({ version: 2, base64: Buffer.from(record).toString('base64') }) : record;
}

function parseRecord(text: string, place: string, profile: Profile): LoginRecord {
  const outer = parseVersioned(text, place, profile);
  const record =
    typeof outer.base64 === 'string'
      ? parseVersioned(Buffer.from(outer.base64, 'base64').toString(), place, profile)
      : outer;
  if (isTooDeep(record)) throw new DamagedRecord(place, profile);
  const { pending: storedPending, ...storedLogin } = record;
  // A damaged pending login is ignored, because it must not make a good login unusable.
  const pending = isStoredPending(storedPending) ? parsePending(storedPending) : undefined;
  if (isStoredLogin(storedLogin)) return { login: parseLogin(storedLogin), pending };
  if (pending && storedLogin.binding === undefined) return { pending };
  throw new DamagedRecord(place, profile);
}

function parseVersioned(text: string, place: string, profile: Profile): Json {
  const { version, ...record } = parseObject(text) ?? {};
  if (typeof version === 'number' && version > NEWEST_VERSION) {
    const message = `The login in ${place} has format version ${version}, which is newer than this devlogin reads.`;
    throw new DevloginError('store', message, 'Upgrade devlogin. The login has not been changed.');
  }
  if (version !== 1 && version !== 2) throw new DamagedRecord(place, profile);
  return record;
}

function parseLogin(stored: StoredLogin): Login {
  const { askedScope, others, shared, idTokenFault, refused, refusal, flow, server, ...rest } = stored;
  return {
    ...rest,
    ...(server && flow !== 'token' ? { flow, server } : { flow: 'token' }),
    status: refused
      ? { state: 'refused', at: refusal?.at ?? 0, description: refusal?.said ?? '' }
      : { state: 'active' },
    requestedScope: askedScope,
    additionalTokens: others,
    usedForAdditionalTokens: shared,
    idTokenProblem: idTokenFault,
  };
}

function parsePending(stored: StoredPending): PendingLogin | undefined {
  const { device, polledAt, browser, grant: _grant, stored: _stored, ended: _ended, ...rest } = stored;
  const login = parseLogin(stored.login);
  const request: AuthorizationRequest | undefined = device
    ? { flow: 'device', device, polledAt }
    : browser && { flow: 'browser', browser };
  return request && login.server && { ...rest, login, request, status: parsePendingStatus(stored) };
}

function parsePendingStatus({ ended, grant, stored }: StoredPending): PendingStatus {
  if (ended) return { state: 'failed', error: ended };
  if (grant) return { state: 'approved', tokens: grant };
  return { state: stored ? 'saved' : 'waiting' };
}

function isStoredLogin(record: Json): record is Json & StoredLogin {
  const { binding, server, token, others } = record;
  return (
    isObject(binding) &&
    Array.isArray(binding.issuers) &&
    [binding.endpoints, record.target, record.claims].every(isObject) &&
    Array.isArray(record.askedScope) &&
    (server === undefined || (isObject(server) && typeof server.issuer === 'string' && isObject(server.endpoints))) &&
    (token === undefined || isToken(token)) &&
    Array.isArray(others) &&
    others.every((other) => isObject(other) && isToken(other.token)) &&
    [record.refreshToken, record.idToken].every((value) => value === undefined || isTokenText(value))
  );
}

function isStoredPending(pending: unknown): pending is StoredPending {
  if (!isObject(pending) || !isObject(pending.settings) || !isObject(pending.login)) return false;
  const request = pending.device ?? pending.browser;
  return isStoredLogin(pending.login) && Number.isFinite(pending.expiresAt) && isObject(request);
}

function isToken(token: unknown): boolean {
  return isObject(token) && isTokenText(token.value) && [token.obtainedAt, token.expiresAt ?? 0].every(Number.isFinite);
}

export async function readRecord(store: Store, profile: Profile): Promise<LoginRecord> {
  const text = await store.read();
  return text === undefined ? {} : parseRecord(text, store.place, profile);
}

/** A damaged record may be replaced, so it counts as empty. A record of a newer format must be kept, and still throws. */
export function emptyIfDamaged(reading: Promise<LoginRecord>): Promise<LoginRecord> {
  return reading.catch((error: unknown) => {
    if (error instanceof DamagedRecord) return {};
    throw error;
  });
}
