// Where a command's token comes from: the variable, the environment's client credentials, or a stored login.

import { type Account, mayHaveLogin, openAccount } from '../account/account';
import { warnOfIgnoredFlags } from '../account/binding';
import type { Login } from '../account/record';
import { namesTarget } from '../account/target';
import { type Context, variable } from '../common/context';
import { isUnattended } from '../common/flows';
import { givenSettings, type Selection } from '../config/profile';
import { type ExecInfo, readExecInfo, TOKEN_VARIABLE } from './agent-token';

export interface TokenRequest extends Selection {
  idToken?: boolean;
  /** Milliseconds. */
  minTtl?: number;
  ignoreEnv?: boolean;
  /** A token that an API has turned away, and so should be replaced however fresh it looks. */
  rejected?: string;
}

export type TokenSource =
  | { kind: 'variable'; request: TokenRequest; execInfo?: ExecInfo }
  | { kind: 'account'; request: TokenRequest; account: Account; login?: Login };

export async function findSource(ctx: Context, request: TokenRequest): Promise<TokenSource> {
  return (await handedSource(ctx, request)) ?? (await unattendedSource(ctx, request)) ?? storedSource(ctx, request);
}

/** AGENT_TOKEN; or, under `exec`, the stored login that it came from, which can give a fresher token. */
async function handedSource(ctx: Context, request: TokenRequest): Promise<TokenSource | undefined> {
  if (request.ignoreEnv || request.profile !== undefined || !variable(ctx, TOKEN_VARIABLE)) return undefined;
  const execInfo = readExecInfo(ctx);
  if (request.idToken || namesTarget(request.flags)) {
    // The variable holds one token, so another has to come from a login.
    return execInfo?.profile ? storedSource(ctx, onSameLogin(execInfo, request)) : undefined;
  }
  const stored = execInfo?.profile ? await storedSource(ctx, forSameToken(execInfo, request)) : undefined;
  return stored?.login ? stored : { kind: 'variable', request, execInfo };
}

function forSameToken(execInfo: ExecInfo, request: TokenRequest): TokenRequest {
  return {
    ...request,
    profile: execInfo.profile,
    flags: { ...execInfo.flags, ...request.flags },
    idToken: execInfo.idToken,
  };
}

function onSameLogin(execInfo: ExecInfo, request: TokenRequest): TokenRequest {
  const { scope: _scope, audience: _audience, resource: _resource, ...connection } = execInfo.flags ?? {};
  return { ...request, profile: execInfo.profile, flags: { ...connection, ...request.flags } };
}

async function unattendedSource(ctx: Context, request: TokenRequest): Promise<TokenSource | undefined> {
  const namesFlow = request.flags.flow ?? variable(ctx, 'DEVLOGIN_FLOW');
  if (!namesFlow || !isUnattended(givenSettings(ctx, request).flow)) return undefined;
  const account = await (await import('./environment-credentials')).unattendedAccount(ctx, request);
  return account && { kind: 'account', request, account, login: await account.read() };
}

async function storedSource(ctx: Context, request: TokenRequest): Promise<TokenSource & { kind: 'account' }> {
  const account = await openAccount(ctx, request);
  const login = mayHaveLogin(account) ? await account.read() : undefined;
  if (login) warnOfIgnoredFlags(ctx, login, request.flags);
  return { kind: 'account', request, account, login };
}

/** The source with its login as the store has it now. */
export async function reread(source: TokenSource): Promise<TokenSource> {
  return source.kind === 'account' ? { ...source, login: await source.account.read() } : source;
}
