// Chooses a command's token source: the variable, environment credentials, or a stored login.

import type { Account, StoredAccount } from '../account/account';
import { openAccount, readIfSaved } from '../account/account';
import { warnOfIgnoredFlags } from '../account/binding';
import type { Login } from '../account/login';
import type { LoginRecord } from '../account/record';
import { namesTarget } from '../account/target';
import { type Context, variable } from '../common/context';
import { isUnattended } from '../common/flows';
import type { Selection } from '../config/profile';
import { givenSettings } from '../config/profile';
import type { StoreKind } from '../store/store';
import type { ExecInfo } from './agent-token';
import { readExecInfo, TOKEN_VARIABLE } from './agent-token';

export interface TokenRequest extends Selection {
  idToken?: boolean;
  /** Milliseconds. */
  minTtl?: number;
  ignoreEnv?: boolean;
  /** A token that an API has rejected. It is replaced even if it looks fresh. */
  rejected?: string;
}

export interface VariableSource {
  kind: 'variable';
  request: TokenRequest;
  execInfo?: ExecInfo;
}

export interface CredentialsSource {
  kind: 'credentials';
  request: TokenRequest;
  account: Account;
  login?: Login;
}

export interface StoredSource extends LoginRecord {
  kind: 'stored';
  request: TokenRequest;
  account: StoredAccount;
}

export type TokenSource = VariableSource | CredentialsSource | StoredSource;

export async function findSource(ctx: Context, request: TokenRequest): Promise<TokenSource> {
  return (await variableSource(ctx, request)) ?? (await credentialsSource(ctx, request)) ?? storedSource(ctx, request);
}

/** The value of the `source` key in JSON output. */
export function sourceName(source: TokenSource): StoreKind | 'env' {
  return source.kind === 'stored' ? source.account.store : 'env';
}

/** The source with its login as it is now. */
export async function readAgain<S extends TokenSource>(source: S): Promise<S> {
  return source.kind === 'variable' ? source : { ...source, login: (await source.account.read()).login };
}

/** AGENT_TOKEN. If an outer `exec` set it, the stored login that it came from is used, which can give a fresher token. */
async function variableSource(ctx: Context, request: TokenRequest): Promise<TokenSource | undefined> {
  if (request.ignoreEnv || request.profile !== undefined || !variable(ctx, TOKEN_VARIABLE)) return undefined;
  const execInfo = readExecInfo(ctx);
  if (request.idToken || namesTarget(request.flags)) {
    // The variable holds one token, so any other token has to come from a login.
    return execInfo?.profile ? storedSource(ctx, onSameLogin(execInfo, request)) : undefined;
  }
  const stored = execInfo?.profile ? await storedSource(ctx, forSameToken(execInfo, request)) : undefined;
  return stored?.login ? stored : { kind: 'variable', request, execInfo };
}

function forSameToken({ profile, flags, idToken }: ExecInfo, request: TokenRequest): TokenRequest {
  return { ...request, profile, flags: { ...flags, ...request.flags }, idToken };
}

function onSameLogin({ profile, flags = {} }: ExecInfo, request: TokenRequest): TokenRequest {
  const { scope: _scope, audience: _audience, resource: _resource, ...connection } = flags;
  return { ...request, profile, flags: { ...connection, ...request.flags } };
}

async function credentialsSource(ctx: Context, request: TokenRequest): Promise<CredentialsSource | undefined> {
  const namesFlow = request.flags.flow ?? variable(ctx, 'DEVLOGIN_FLOW');
  if (!namesFlow || !isUnattended(givenSettings(ctx, request).flow)) return undefined;
  const account = await (await import('./environment-credentials')).credentialsAccount(ctx, request);
  return account && { kind: 'credentials', request, account, ...(await account.read()) };
}

export async function storedSource(ctx: Context, request: TokenRequest): Promise<StoredSource> {
  const account = await openAccount(ctx, request);
  const record = await readIfSaved(account);
  if (record.login) warnOfIgnoredFlags(ctx, record.login, request.flags);
  return { kind: 'stored', request, account, ...record };
}
