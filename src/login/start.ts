// A login's first step: all that comes before the person.

import { clientOf, discoverFor } from '../account/connect';
import { loginWithoutTokens, withSubject } from '../account/new-login';
import type { Login, PendingLogin } from '../account/record';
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
import { withTokens } from './complete';
import { type DynamicClient, dynamicClient, knownClient } from './dynamic-client';
import { rediscover } from './from-api';

/** How long a browser login stays open: while devlogin waits, and while its address is relayed to someone. */
const BROWSER_WAIT_MS = { waiting: 5 * 60_000, relayed: 15 * 60_000 };

export interface LoginPlan {
  profile: Profile;
  settings: Settings;
  secret?: string;
  /** Set if the login was found from an address. */
  discovery?: Discovery;
  registers: boolean;
  /** It will be finished by `login --resume`. */
  inTwoSteps: boolean;
}

export interface StartedLogin {
  pending: PendingLogin;
  /** In the browser flow. Close it. */
  listener?: RedirectListener;
}

export async function startLogin(ctx: Context, plan: LoginPlan): Promise<StartedLogin> {
  const discovery = await discoveryFor(ctx, plan);
  const known = plan.registers ? await knownClient(ctx, plan.profile, discovery) : undefined;
  const choosesFlow = plan.registers || plan.discovery !== undefined;
  const named = plan.settings.flow ?? known?.settings.flow;
  const beginAs = (flow: Flow | undefined): Promise<StartedLogin> =>
    beginFlow(ctx, { ...plan, settings: flow ? { ...plan.settings, flow } : plan.settings }, discovery, known);

  if (named || !choosesFlow) return beginAs(named).catch((error: unknown) => suggestRegistering(plan, error));
  const { server, capabilities } = discovery;
  const hasDeviceFlow = server.endpoints.device && (capabilities.grants?.includes(DEVICE_GRANT) ?? true);
  if (!hasDeviceFlow) return beginAs('browser');
  try {
    return await beginAs('device');
  } catch (error) {
    if (!isError(error, 'failed') || !server.endpoints.authorization) throw error;
    ctx.warn(`Going on in the browser. ${error.message}`);
    return beginAs('browser');
  }
}

/** A login that needs no person has only this one step. */
export async function loginUnattended(ctx: Context, plan: LoginPlan): Promise<Login> {
  const { settings, secret } = plan;
  const login = loginWithoutTokens(settings, await discoveryFor(ctx, plan), secret);
  const client = clientFor(ctx, { settings, login });
  const token = await requestClientToken(client, parametersOf(login, settings));
  return withTokens(withSubject(login, client), { token });
}

export function clientFor(ctx: Context, { settings, login }: Pick<PendingLogin, 'settings' | 'login'>): Client {
  if (!login.server) throw new DevloginError('store', 'The pending login is damaged.', 'Run `devlogin login` again.');
  return clientOf(ctx, settings, login, login.server);
}

async function discoveryFor(ctx: Context, { discovery, settings }: LoginPlan): Promise<Discovery> {
  if (discovery) return discovery;
  return settings.apiUrl && isRegistered(settings)
    ? rediscover(ctx, settings, settings.apiUrl)
    : discoverFor(ctx, settings);
}

async function beginFlow(
  ctx: Context,
  plan: LoginPlan,
  discovery: Discovery,
  known: DynamicClient | undefined,
): Promise<StartedLogin> {
  const { server, capabilities } = discovery;
  const inBrowser = plan.settings.flow === 'browser';
  // What would fail after the approval, or after a registration, fails before it.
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

    const common = { settings, login, startedAt: ctx.now() };
    if (!listener) {
      const device = await requestCode(client, capabilities, parametersOf(login, settings));
      return { pending: { ...common, device, expiresAt: device.shown.expiresAt } };
    }
    const browser = await requestAuthorization(client, capabilities, parametersOf(login, settings), listener.uri);
    const expiresAt = ctx.now() + BROWSER_WAIT_MS[plan.inTwoSteps ? 'relayed' : 'waiting'];
    return { pending: { ...common, browser, expiresAt }, listener };
  } catch (error) {
    listener?.close();
    throw error;
  }
}

/** A client that devlogin registered has its port registered too. If that is busy, another client will do. */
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
  return { ...login.target, scope: login.askedScope, param };
}

function suggestRegistering({ profile, settings, registers }: LoginPlan, error: unknown): never {
  if (registers || !isRegistered(settings) || !isError(error, 'failed', 'usage')) throw error;
  const hint = `The registered client may be stale: run \`${loginCommand(profile, '--register')}\`.`;
  throw new DevloginError(error.code, error.message, hint);
}
