// Chooses a command's token source: the variable, environment credentials, or a stored login.

import type { Account, StoredAccount } from '../account/account';
import { accountOf, readIfSaved } from '../account/account';
import { warnOfIgnoredFlags } from '../account/binding';
import type { Login } from '../account/login';
import { profileCovering } from '../account/match-url';
import type { LoginRecord } from '../account/record';
import { requestedUrl, selectProfile } from '../account/select-profile';
import { namesTarget } from '../account/target';
import { type Context, variable } from '../common/context';
import { isUnattended } from '../common/flows';
import { coversUrl, webUrl, withScheme } from '../common/url';
import { NoHome } from '../config/folder';
import type { Selection } from '../config/profile';
import { givenSettings, openProfile } from '../config/profile';
import { readConfig } from '../config/read';
import type { Settings } from '../config/settings';
import { readSettings } from '../config/settings';
import type { StoreKind } from '../store/store';
import type { ExecInfo } from './agent-token';
import { API_URL_VARIABLE, readExecInfo, TOKEN_VARIABLE } from './agent-token';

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
  const url = requestedUrl(ctx, request);
  if (url) return sourceForUrl(ctx, request, url);
  return (await variableSource(ctx, request)) ?? (await credentialsSource(ctx, request)) ?? storedSource(ctx, request);
}

/** The variable and environment credentials are used only if they are meant for this URL. */
async function sourceForUrl(ctx: Context, request: TokenRequest, url: URL): Promise<TokenSource> {
  const unnamed = { ...request, profile: undefined };
  if (!request.ignoreEnv && variable(ctx, TOKEN_VARIABLE) && (await isMeantFor(ctx, url, API_URL_VARIABLE))) {
    const source = await variableSource(ctx, { ...unnamed, url: url.href });
    // An outer `exec` may have set AGENT_API_URL for one profile and AGENT_TOKEN for another.
    const ownApi = source?.kind === 'stored' ? webUrl(source.account.profile.settings.apiUrl) : undefined;
    if (source && (!ownApi || coversUrl(ownApi, url))) return source;
  }
  if (!usesCredentials(ctx, request)) return storedSource(ctx, request);
  if (!(await isMeantFor(ctx, url, 'DEVLOGIN_API_URL')))
    return storedSource(ctx, { ...request, ignoreVariables: true });
  return (await credentialsSource(ctx, unnamed)) ?? storedSource(ctx, request);
}

/** If the variable that names the source's API is not set, the source is meant for any URL that no profile covers. */
async function isMeantFor(ctx: Context, url: URL, apiVariable: string): Promise<boolean> {
  const apiUrl = variable(ctx, apiVariable);
  if (apiUrl) {
    const api = webUrl(withScheme(apiUrl));
    return api !== undefined && coversUrl(api, url);
  }
  try {
    return profileCovering(ctx, await readConfig(ctx), url) === undefined;
  } catch (error) {
    if (error instanceof NoHome) return true;
    throw error;
  }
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

function forSameToken({ profile, flags, idToken, ignoreVariables }: ExecInfo, request: TokenRequest): TokenRequest {
  return { ...request, profile, flags: { ...flags, ...request.flags }, idToken, ignoreVariables };
}

function onSameLogin({ profile, flags = {}, ignoreVariables }: ExecInfo, request: TokenRequest): TokenRequest {
  const { scope: _scope, audience: _audience, resource: _resource, ...connection } = flags;
  return { ...request, profile, flags: { ...connection, ...request.flags }, ignoreVariables };
}

function usesCredentials(ctx: Context, request: TokenRequest): boolean {
  const namesFlow = request.flags.flow ?? variable(ctx, 'DEVLOGIN_FLOW');
  return namesFlow !== undefined && isUnattended(givenSettings(ctx, request).flow);
}

async function credentialsSource(ctx: Context, request: TokenRequest): Promise<CredentialsSource | undefined> {
  if (!usesCredentials(ctx, request)) return undefined;
  const account = await (await import('./environment-credentials')).credentialsAccount(ctx, request);
  return account && { kind: 'credentials', request, account, ...(await account.read()) };
}

export async function storedSource(ctx: Context, request: TokenRequest): Promise<StoredSource> {
  const account = await accountOf(ctx, await selectProfile(ctx, request));
  const record = await readIfSaved(account);
  if (record.login) warnOfIgnoredFlags(ctx, record.login, request.flags);
  return { kind: 'stored', request, account, ...record };
}

/** The settings for reaching the API. A token from AGENT_TOKEN needs no config, unless only the config names the API. */
export async function apiSettings(ctx: Context, source: TokenSource): Promise<Settings> {
  if (source.kind !== 'variable') return source.account.profile.settings;
  const { request } = source;
  const fromVariable = readSettings({ apiUrl: variable(ctx, API_URL_VARIABLE) }, () => API_URL_VARIABLE, '.');
  const given = { ...fromVariable, ...givenSettings(ctx, request) };
  return given.apiUrl || request.url ? given : (await openProfile(ctx, request)).settings;
}
