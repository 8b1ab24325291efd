// The environment of a command under `exec`.
import { variable } from '../common/context';
import { JOB_IDENTITY_VARIABLES } from '../providers/ci';
import type { RunningProxy } from '../proxy/proxy';
import { EXEC_INFO_VARIABLE, type ExecInfo, FILE_VARIABLE, formatExecInfo, TOKEN_VARIABLE } from '../token/agent-token';
import type { TokenSource } from '../token/source';

type Env = NodeJS.ProcessEnv;

export function proxyVariables({ url, key, socket }: RunningProxy): Env {
  return { AGENT_API_URL: url, [TOKEN_VARIABLE]: key, AGENT_API_SOCKET: socket };
}

/** `file` is the token file of --keep-fresh, and the extra variables that get its path. */
export function withToken(
  own: Env,
  names: string[],
  token: string,
  source: TokenSource,
  file?: { path: string; names: string[] },
): Env {
  const env = without(own, ['DEVLOGIN_CLIENT_SECRET']);
  const apiUrl = source.kind === 'variable' ? source.request.flags.apiUrl : source.account.profile.settings.apiUrl;
  if (apiUrl) env.AGENT_API_URL = apiUrl;
  for (const name of names) env[name] = token;
  if (names.includes(TOKEN_VARIABLE)) {
    const execInfo = execInfoFor(source);
    env[EXEC_INFO_VARIABLE] = execInfo && formatExecInfo(token, { ...execInfo, file: file?.path ?? execInfo.file });
    // An outer exec's file holds another token than this one.
    if (source.kind !== 'variable') env[FILE_VARIABLE] = undefined;
  }
  for (const name of file ? [FILE_VARIABLE, ...file.names] : []) env[name] = file?.path;
  return env;
}

/** It leaves out whatever holds a token or could get one. */
export function withProxy(own: Env, names: string[], proxy: RunningProxy, token: string): Env {
  const secrets = [token, variable({ env: own }, TOKEN_VARIABLE), variable({ env: own }, FILE_VARIABLE)];
  const copies = Object.keys(own).filter((name) =>
    secrets.some((secret) => secret && own[name]?.trim().replace(/^bearer /i, '') === secret),
  );
  const env = without(own, ['DEVLOGIN_CLIENT_SECRET', EXEC_INFO_VARIABLE, ...JOB_IDENTITY_VARIABLES, ...copies]);
  Object.assign(env, proxyVariables(proxy), { [TOKEN_VARIABLE]: undefined });
  for (const name of names) env[name] = proxy.key;
  // Otherwise curl and others would send the key to the outbound proxy.
  if (Object.keys(env).some((name) => /^(http|all)_proxy$/i.test(name))) {
    const exceptions = env.no_proxy || env.NO_PROXY;
    env.no_proxy = exceptions === '*' ? exceptions : [exceptions, '127.0.0.1'].filter(Boolean).join(',');
    env.NO_PROXY = env.no_proxy;
  }
  return env;
}

/** Windows ignores the case of names. */
function without(env: Env, names: string[]): Env {
  const dropped = names.map((name) => name.toUpperCase());
  return Object.fromEntries(Object.entries(env).filter(([name]) => !dropped.includes(name.toUpperCase())));
}

/** Returns undefined for a token that the user set, so that a nested devlogin treats it as the user's too. */
function execInfoFor(source: TokenSource): ExecInfo | undefined {
  if (source.kind === 'variable') return source.execInfo;
  const { account, request } = source;
  return source.kind === 'credentials'
    ? {}
    : {
        profile: account.profile.name,
        flags: request.flags,
        idToken: request.idToken,
        ignoreVariables: request.ignoreVariables,
      };
}
