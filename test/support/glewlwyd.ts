// A real Glewlwyd, set up through its admin API. Its clients are `cli`, which is public, and `keyed`.

import { execFileSync, spawn } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished } from 'vitest';
import { newKeyPair } from '../../scripts/lib/keys.mjs';
import { needs } from './sandbox';
import { freePort } from './servers';

const SCHEMA = '/usr/share/dbconfig-common/data/glewlwyd/install/sqlite3';
const ALLOWED = ['code', 'id-token', 'client', 'device', 'refresh'];

function pemPair() {
  const { publicKey, privateKey } = newKeyPair('rsa', { modulusLength: 2048 });
  return [publicKey.export({ type: 'spki', format: 'pem' }), privateKey.export({ type: 'pkcs8', format: 'pem' })];
}

async function startServer(box, origin) {
  const database = join(box.root, 'glewlwyd.db');
  execFileSync('sqlite3', [database], { input: `PRAGMA synchronous=OFF; ${readFileSync(SCHEMA)}` });
  const modules = { user: 'user', client: 'client', user_auth_scheme: 'scheme', plugin: 'plugin' };
  const settings = {
    port: Number(new URL(origin).port),
    bind_address: '127.0.0.1',
    external_url: origin,
    api_prefix: 'api',
    login_url: 'login.html',
    log_mode: 'console',
    cookie_secure: 0,
    admin_scope: 'g_admin',
    profile_scope: 'g_profile',
    user_middleware_module_path: join(box.root, 'bin'),
    ...Object.fromEntries(
      Object.entries(modules).map(([kind, folder]) => [`${kind}_module_path`, `/usr/lib/glewlwyd/${folder}`]),
    ),
  };
  const lines = Object.entries(settings).map(([key, value]) => `${key}=${JSON.stringify(value)}`);
  const config = box.file('glewlwyd.conf', `${lines.join('\n')}\ndatabase={type="sqlite3" path="${database}"}\n`);
  const server = spawn('glewlwyd', ['--config-file', config], { stdio: 'ignore' });
  onTestFinished(() => void server.kill('SIGKILL'));
  await expect.poll(() => fetch(`${origin}/config`).then(({ ok }) => ok)).toBe(true);
}

/** `parameters` are laid over those of its OpenID plugin. */
export async function glewlwyd(context, box, parameters = {}) {
  needs(context, 'glewlwyd', 'sqlite3');
  const origin = `http://127.0.0.1:${await freePort()}`;
  const issuer = `${origin}/api/oidc`;
  const redirectUri = `http://127.0.0.1:${await freePort()}/callback`;
  await startServer(box, origin);

  async function signedIn(username) {
    let cookie = '';
    const call = async (method, path, json) => {
      const headers = { cookie, 'content-type': 'application/json' };
      const response = await fetch(new URL(path, `${origin}/api/`), {
        method,
        headers,
        body: JSON.stringify(json),
        redirect: 'manual',
      });
      expect(response.status, path).toBeLessThan(400);
      return response;
    };
    [cookie] = (await call('POST', 'auth/', { username, password: 'password' })).headers.get('set-cookie').split(';');
    return call;
  }

  const admin = await signedIn('admin');
  const [[cert, key], [pubkey, clientKey]] = [pemPair(), pemPair()];
  await admin('POST', 'mod/plugin/', {
    module: 'oidc',
    name: 'oidc',
    parameters: {
      iss: issuer,
      cert,
      key,
      'jwt-type': 'rsa',
      'jwt-key-size': '256',
      'jwks-show': true,
      'subject-type': 'public',
      'name-claim': 'mandatory',
      'allow-non-oidc': true,
      'pkce-allowed': true,
      'access-token-duration': 600,
      'refresh-token-duration': 86_400,
      'code-duration': 600,
      'device-authorization-interval': 1,
      'device-authorization-expiration': 600,
      'request-parameter-allow': true,
      'request-maximum-exp': 600,
      'client-pubkey-parameter': 'pubkey',
      'allowed-scope': ['openid'],
      ...Object.fromEntries(
        [...ALLOWED, 'token', 'none', 'password'].map((kind) => [`auth-type-${kind}-enabled`, ALLOWED.includes(kind)]),
      ),
      ...parameters,
    },
  });
  await admin('POST', 'scope/', { name: 'api', password_required: true });
  await admin('POST', 'user/', {
    username: 'ada',
    name: 'Ada',
    password: 'password',
    scope: ['openid', 'api', 'g_profile'],
  });
  const client = {
    enabled: true,
    scope: ['api'],
    redirect_uri: [redirectUri],
    authorization_type: ['code', 'refresh_token', 'device_authorization', 'client_credentials'],
  };
  await admin('POST', 'client/', { ...client, client_id: 'cli', confidential: false });
  await admin('POST', 'client/', {
    ...client,
    client_id: 'keyed',
    confidential: true,
    pubkey,
    token_endpoint_auth_method: ['private_key_jwt'],
  });

  /** The calls that its login page's script makes. */
  async function approve(url) {
    const ada = await signedIn('ada');
    const target = async (address) => (await ada('GET', address)).headers.get('location');
    const asked = new URL(await target(url)).searchParams;
    await ada('PUT', `auth/grant/${asked.get('client_id')}`, { scope: asked.get('scope') });
    const last = await target(`${asked.get('callback_url')}&g_continue`);
    if (last.startsWith(redirectUri)) await fetch(last);
  }

  return {
    issuer,
    keyFile: box.file('client.pem', clientKey),
    async login(...flags) {
      const running = box.run([
        'login',
        '--json',
        '--issuer',
        issuer,
        '--client-id',
        'cli',
        '--redirect-uri',
        redirectUri,
        ...flags,
      ]);
      await expect.poll(() => running.output.stdout || running.output.stderr).toMatch(/^\{"event"/);
      const event = JSON.parse(running.output.stdout);
      await approve(event.url ?? event.verification_uri_complete);
      return running;
    },
  };
}
