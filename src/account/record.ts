// The stored form of a login. Every later release must read it: see docs/reference.md before changing it.

import { DevloginError, type ErrorCode } from '../common/errors';
import { isExchange } from '../common/flows';
import { isObject, isTooDeep, type Json, parseObject } from '../common/json';
import { type DpopKey, isTokenText, type Token } from '../common/token';
import type { Settings } from '../config/settings';
import type { BrowserRequest } from '../oauth/grants/authorization-code';
import type { DeviceAuthorization } from '../oauth/grants/device';
import type { RegistrationManagement } from '../oauth/register';
import type { Server } from '../oauth/server';
import type { TokenResponse } from '../oauth/token-response';

const NEWEST_VERSION = 2;

/** Which API a token is for, as the settings name it. */
export type TokenTarget = Pick<Settings, 'scope' | 'audience' | 'resource'>;

/** The settings that the tokens came from. */
export interface Binding {
  /** The issuer as typed and as corrected. */
  issuers: string[];
  clientId?: string;
  discoveryUrl?: string;
  /** The provider's name or the token endpoint implies the issuer, so the settings need not give it. */
  implied?: boolean;
  /** Only those that the user gave. */
  endpoints: Server['endpoints'];
}

export interface Login {
  binding: Binding;
  /** `token`: pasted with --with-token, so it has no server and is never sent anywhere. */
  flow: NonNullable<Settings['flow']> | 'token';
  server?: Server;
  target: TokenTarget;
  /** The scopes sent, defaults included. */
  askedScope: string[];
  grantedScope?: string;
  claims: Json;
  /** Absent once a tool has reported it rejected. */
  token?: Token;
  /** Tokens for other APIs, newest first. */
  others: { key: string; token: Token }[];
  refreshToken?: string;
  idToken?: string;
  clientSecret?: string;
  dpopKey?: DpopKey;
  /** The refresh token has served another API, so a refresh must name its scope. */
  shared?: boolean;
  /** The provider last said that the grant is dead. It is kept, as some say so for passing reasons. */
  refused?: boolean;
  /** When it said so, and in which words. */
  refusal?: { at: number; said: string };
  /** Why the last ID token was dropped. */
  idTokenFault?: string;
  /** Userinfo did not take the token even when it was new, so its verdict means nothing. */
  noUserinfo?: boolean;
  /** RFC 7592: where a client that devlogin registered is managed, and the token to do it with. */
  registration?: RegistrationManagement;
  /** The next login. It shares this record, so that one atomic write keeps both whole. */
  pending?: PendingLogin;
}

/** A login that waits for the person. It has `device` or `browser`. */
export interface PendingLogin {
  settings: Settings;
  /** As it will be, but for its tokens. */
  login: Login;
  startedAt: number;
  expiresAt: number;
  device?: DeviceAuthorization;
  polledAt?: number;
  browser?: BrowserRequest;
  /** The tokens, from the moment that the code is spent until they are checked and stored. */
  grant?: TokenResponse;
  /** The record holds the new login, and only the config remains to be written. */
  stored?: boolean;
  /** Why it failed, kept until `login --resume` has said so. */
  ended?: { code: ErrorCode; message: string; hint: string };
}

/** What a record holds: a login, or only a pending one. */
export type Stored = Login | { binding?: undefined; pending: PendingLogin };

export class DamagedRecord extends DevloginError {
  constructor(place: string) {
    const hint = 'Replace it with `devlogin login`, or delete it with `devlogin logout`.';
    super('store', `The stored login in ${place} is damaged.`, hint);
  }
}

/** The version is the lowest that reads the record rightly, so that an older release can share the store. */
export function formatRecord(record: Stored): string {
  const fitsFirst = record.binding && !record.dpopKey && !isExchange(record.flow);
  return JSON.stringify({ version: fitsFirst ? 1 : 2, ...record });
}

/**
 * The record in a form that no keychain alters. A GNOME Keyring with no password unescapes backslashes, and KeePassXC
 * fills in placeholders such as {TITLE}.
 */
export function encodeForKeychain(record: string): string {
  const isAtRisk = /[^ -~]|\\|\{[^"}]/.test(record);
  return isAtRisk ? JSON.stringify({ version: 2, base64: Buffer.from(record).toString('base64') }) : record;
}

export function parseRecord(text: string, place: string): Stored {
  const outer = parseVersioned(text, place);
  const record =
    typeof outer.base64 === 'string' ? parseVersioned(Buffer.from(outer.base64, 'base64').toString(), place) : outer;
  if (!(isLogin(record) || isPendingAlone(record)) || isTooDeep(record)) throw new DamagedRecord(place);
  return record;
}

function parseVersioned(text: string, place: string): Json {
  const { version, ...record } = parseObject(text) ?? {};
  if (typeof version === 'number' && version > NEWEST_VERSION) {
    const message = `The login in ${place} has format version ${version}, which is newer than this devlogin reads.`;
    throw new DevloginError('store', message, 'Upgrade devlogin. The login was left as it is.');
  }
  if (version !== 1 && version !== 2) throw new DamagedRecord(place);
  return record;
}

function isLogin(record: Json): record is Json & Login {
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

function isPendingAlone(record: Json): record is Json & { pending: PendingLogin } {
  return record.binding === undefined && isPending(record.pending);
}

export function isPending(pending: unknown): pending is PendingLogin {
  if (!isObject(pending) || !isObject(pending.settings) || !isObject(pending.login)) return false;
  return isLogin(pending.login) && Number.isFinite(pending.expiresAt) && isObject(pending.device ?? pending.browser);
}

function isToken(token: unknown): boolean {
  return isObject(token) && isTokenText(token.value) && [token.obtainedAt, token.expiresAt ?? 0].every(Number.isFinite);
}
