// Starts a login: discovery, client registration, and the request that the user will approve.

import { clientOf, discoverFor } from '../account/connect';
import type { Login, PendingLogin } from '../account/login';
import { loginWithoutTokens, withSubject, withTokens } from '../account/new-login';
import type { Context } from '../common/context';
import { DevloginError, isError } from '../common/errors';
import type { Flow } from '../common/flows';
import { withoutSlash } from '../common/url';
import { loginCommand, type Profile } from '../config/profile';
import { isRegistered, type Settings } from '../config/settings';
import { type Client, endpoint } from '../oauth/client';
import { chooseMethod } from '../oauth/client-auth';
import type { Discovery } from '../oauth/discovery';
import { requestAuthorization } from '../oauth/grants/authorization-code';
import { DEVICE_GRANT, requestCode } from '../oauth/grants/device';
import { listenForRedirect, type RedirectListener } from '../oauth/grants/redirect-listener';
import { requestClientToken } from '../oauth/grants/unattended';
import type { TokenParameters } from '../oauth/token-parameters';
import { presetFor } from '../providers/choose';
import { type DynamicClient, dynamicClient, knownClient } from './dynamic-client';
import { rediscover } from './from-api';

/** How long a browser login stays open: while devlogin waits, and when an agent passes its URL on to the user. */
const BROWSER_WAIT_MS = { inMemory: 5 * 60_000, inStore: 15 * 60_000 };

export interface LoginPlan {
  profile: Profile;
  settings: Settings;
  secret?: string;
  /** Set by `login URL`, which has run discovery already. */
  discovery?: Discovery;
  registers: boolean;
  /** The pending login is kept in the store, so that `login --resume` can finish it. */
  storesPending: boolean;
}

export interface StartedLogin {
  pending: PendingLogin;
  /** Set in the browser flow. The caller must close it. */
  listener?: RedirectListener;
}

export async function startLogin(ctx: Context, plan: LoginPlan): Promise<StartedLogin> {
  const discovery = await discoveryFor(ctx, plan);
  const known = plan.registers ? await knownClient(ctx, plan.profile, discovery) : undefined;
  const choosesFlow = plan.registers || plan.discovery !== undefined;
  const named = plan.settings.flow ?? known?.settings.flow;
  const startAs = (flow: Flow | undefined): Promise<StartedLogin> =>
    startFlow(ctx, { ...plan, settings: flow ? { ...plan.settings, flow } : plan.settings }, discovery, known);

  if (named || !choosesFlow) return startAs(named).catch((error: unknown) => suggestRegistering(plan, error));
  const { server, capabilities } = discovery;
  const hasDeviceFlow = server.endpoints.device && (capabilities.grants?.includes(DEVICE_GRANT) ?? true);
  if (!hasDeviceFlow) return startAs('browser');
  try {
    return await startAs('device');
  } catch (error) {
    if (!isError(error, 'failed') || !server.endpoints.authorization) throw error;
    ctx.warn(`Going on in the browser. ${error.message}`);
    return startAs('browser');
  }
}

/** A flow that needs no user gets its token with one request, and is never pending. */
export async function loginUnattended(ctx: Context, plan: LoginPlan): Promise<Login> {
  const { settings, secret } = plan;
  const login = loginWithoutTokens(settings, await discoveryFor(ctx, plan), secret);
  const client = clientFor(ctx, { settings, login });
  const token = await requestClientToken(client, parametersOf(login, settings));
  return withTokens(withSubject(login, client), { token });
}

export function clientFor(ctx: Context, { settings, login }: Pick<PendingLogin, 'settings' | 'login'>): Client {
  return clientOf(ctx, settings, login);
}

async function discoveryFor(ctx: Context, { discovery, settings }: LoginPlan): Promise<Discovery> {
  if (discovery) return discovery;
  return settings.apiUrl && isRegistered(settings)
    ? rediscover(ctx, settings, settings.apiUrl)
    : discoverFor(ctx, settings);
}

async function startFlow(
  ctx: Context,
  plan: LoginPlan,
  discovery: Discovery,
  known: DynamicClient | undefined,
): Promise<StartedLogin> {
  const { server, capabilities } = discovery;
  const inBrowser = plan.settings.flow === 'browser';
  // A missing endpoint is reported now, before a client is registered or the user approves anything.
  endpoint(server, inBrowser ? 'authorization' : 'device');
  endpoint(server, 'token');
  if (inBrowser && plan.discovery && plan.settings.apiUrl && !capabilities.pkce) {
    const hint =
      'Its operator must list S256 in code_challenge_methods_supported. If it has the device flow, use --flow device.';
    throw new DevloginError(
      'failed',
      `${server.issuer} does not offer PKCE, which keeps a stolen code from being used.`,
      hint,
    );
  }

  const listener = inBrowser ? await listen(plan, discovery, known) : undefined;
  try {
    const wanted = {
      ...plan.settings,
      issuer: plan.settings.issuer ?? withoutSlash(server.issuer),
      redirectUri: listener?.uri,
    };
    const { settings, secret, management }: DynamicClient = plan.registers
      ? await dynamicClient(ctx, discovery, wanted, known)
      : plan;
    const login = { ...loginWithoutTokens(settings, discovery, secret), registration: management };
    const client = clientFor(ctx, { settings, login });
    chooseMethod(client);

    const common = { status: { state: 'waiting' }, settings, login, startedAt: ctx.now() } as const;
    if (!listener) {
      const device = await requestCode(client, capabilities, parametersOf(login, settings));
      return { pending: { ...common, request: { flow: 'device', device }, expiresAt: device.shown.expiresAt } };
    }
    const browser = await requestAuthorization(client, capabilities, parametersOf(login, settings), listener.uri);
    const expiresAt = ctx.now() + BROWSER_WAIT_MS[plan.storesPending ? 'inStore' : 'inMemory'];
    return { pending: { ...common, request: { flow: 'browser', browser }, expiresAt }, listener };
  } catch (error) {
    listener?.close();
    throw error;
  }
}

/** A client that devlogin registered has a fixed port. If that port is busy, a new client is registered with another. */
function listen(
  { profile, settings, registers }: LoginPlan,
  { server }: Discovery,
  known: DynamicClient | undefined,
): Promise<RedirectListener> {
  if (!registers) return listenForRedirect(settings.redirectUri ?? presetFor(server).browser?.redirectUri);
  const chosen = profile.given.redirectUri;
  return chosen
    ? listenForRedirect(chosen)
    : listenForRedirect(known?.settings.redirectUri).catch(() => listenForRedirect());
}

function parametersOf(login: Login, { param }: Settings): TokenParameters {
  return { ...login.target, scope: login.requestedScope, param };
}

function suggestRegistering({ profile, settings, registers }: LoginPlan, error: unknown): never {
  if (registers || !isRegistered(settings) || !isError(error, 'failed', 'usage')) throw error;
  const hint = `The registered client may be stale: run \`${loginCommand(profile, '--register')}\`.`;
  throw new DevloginError(error.code, error.message, hint);
}
