// A simulated provider, for dialects and faults. It is standard unless `dialect` says otherwise.

import { createHash, randomUUID, sign } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { newKeyPair } from '../../scripts/lib/keys.mjs';
import { sandbox } from './sandbox';
import { certificate, serve, tunnelTo } from './servers';

const { privateKey, publicKey } = newKeyPair('rsa', { modulusLength: 2048 });
const DEVICE_GRANT = 'urn:ietf:params:oauth:grant-type:device_code';
const PATHS = {
  device: '/device',
  token: '/token',
  authorize: '/authorize',
  userinfo: '/me',
  revoke: '/revoke',
  jwks: '/jwks',
  register: '/register',
};

export const refuse = (error, description, status = 400) => ({
  status,
  body: { error, error_description: description },
});

export function signJwt(claims, key = privateKey) {
  const input = [{ alg: 'RS256', kid: 'k' }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString('base64url'))
    .join('.');
  return `${input}.${sign('sha256', Buffer.from(input), key).toString('base64url')}`;
}

/** `simulate` gives a sandbox from `makeSandbox` and a provider; `loggedIn` gives the same after a login. */
export function simulationsIn(makeSandbox) {
  async function simulate(dialect = {}, env = {}) {
    const box = makeSandbox(env);
    return { box, sim: await simulation(box, dialect) };
  }

  async function loggedIn(dialect, ...flags) {
    const { box, sim } = await simulate(dialect);
    await box.ok([...sim.login, ...flags]);
    return { box, sim };
  }

  return { simulate, loggedIn };
}

export const { simulate, loggedIn } = simulationsIn(sandbox);

export async function overTls(names) {
  const box = sandbox();
  const root = certificate(box, names);
  return { box, root, sim: await simulation(box, { tls: root }) };
}

export async function simulation(box, dialect = {}) {
  const hosts = dialect.hosts?.map((host) => `DNS:${host}`);
  const tls = dialect.tls ?? (hosts && certificate(box, hosts));
  const listener = await serve(handle, tls);
  if (hosts) Object.assign(box.env, { HTTPS_PROXY: await tunnelTo(listener.port), NODE_EXTRA_CA_CERTS: tls.path });
  const origin = hosts ? `https://${dialect.hosts[0]}` : listener.origin;
  const issuer = origin + (dialect.issuerPath ?? '');
  const paths = Object.entries(dialect.paths ?? PATHS).map(([name, path]) => [name, new URL(path, origin).href]);
  const urls = Object.fromEntries(paths);
  const [live, queued, standing] = [new Set(), {}, {}];
  const grant = { polls: 0 };
  const secret = (kind) => {
    const value = `${kind}-${randomUUID()}`;
    sim.secrets.push(value);
    live.add(value);
    return value;
  };

  const sim = {
    issuer,
    origin,
    urls,
    close: listener.close,
    port: listener.port,
    login: ['login', '--issuer', issuer, '--client-id', 'cli'],
    requests: [],
    secrets: [],
    /** Claims laid over the next ID tokens. */
    claims: {},
    sent: (name) => sim.requests.filter((request) => request.name === name),
    isLive: (token) => live.has(token),
    endLogin: () => live.clear(),
    /** Answers the next requests so. A function gets the request and the usual answer's maker. */
    next: (name, ...responses) => queued[name].push(...responses),
    always(name, response) {
      standing[name] = response;
    },
    /** Changes fields of the next usual answer. */
    amend: (name, fields) => sim.next(name, (_request, usual) => ({ body: { ...usual().body, ...fields } })),
    /** Keeps the next answer back, after acting on the request, until `release` is called. */
    hold(name) {
      let release;
      const released = new Promise((resolve) => {
        release = resolve;
      });
      const arrived = new Promise((resolve) => {
        sim.next(name, (_request, usual) => {
          const response = usual();
          resolve();
          return released.then(() => response);
        });
      });
      return { arrived, release };
    },
    idClaims() {
      const iat = Math.floor(box.now() / 1000);
      const standard = {
        iss: issuer,
        aud: 'cli',
        sub: 'user-1',
        iat,
        exp: iat + 3600,
        nonce: grant.nonce,
        jti: randomUUID(),
      };
      return { ...standard, ...dialect.claims, ...sim.claims };
    },
  };

  function tokens(request, scope) {
    const refreshes =
      request.name === 'refresh' ? (dialect.refresh ?? 'rotate') === 'rotate' : dialect.refresh !== 'none';
    const idToken = dialect.idToken === false ? undefined : signJwt(sim.idClaims());
    if (idToken) sim.secrets.push(idToken);
    const body = { access_token: secret('access'), token_type: 'Bearer', expires_in: 600, scope, id_token: idToken };
    return { body: { ...body, refresh_token: refreshes ? secret('refresh') : undefined } };
  }

  const hash = (verifier = '') => createHash('sha256').update(verifier).digest('base64url');
  const failsPkce = ({ fields }) => grant.code_challenge && grant.code_challenge !== hash(fields.code_verifier);
  const usual = {
    discovery: () => ({
      body: {
        issuer,
        device_authorization_endpoint: urls.device,
        token_endpoint: urls.token,
        authorization_endpoint: urls.authorize,
        userinfo_endpoint: urls.userinfo,
        revocation_endpoint: urls.revoke,
        jwks_uri: urls.jwks,
        ...dialect.document?.(sim),
      },
    }),
    jwks: () => ({ body: { keys: [{ ...publicKey.export({ format: 'jwk' }), kid: 'k' }] } }),
    device({ fields }) {
      Object.assign(grant, { polls: 0, code_challenge: undefined }, fields);
      const page = {
        verification_uri: `${origin}/activate`,
        verification_uri_complete: `${origin}/activate?code=WDJB-MJHT`,
      };
      return { body: { device_code: secret('device'), user_code: 'WDJB-MJHT', ...page, expires_in: 600, interval: 5 } };
    },
    poll(request) {
      if (!live.has(request.fields.device_code) || failsPkce(request)) return refuse('invalid_grant');
      if (grant.polls++ < (dialect.pendingPolls ?? 0)) return dialect.pending ?? refuse('authorization_pending');
      return tokens(request, grant.scope);
    },
    authorize({ fields }) {
      Object.assign(grant, fields);
      return {
        status: 302,
        headers: { location: `${fields.redirect_uri}?code=${secret('code')}&state=${fields.state}` },
      };
    },
    code: (request) =>
      live.delete(request.fields.code) && !failsPkce(request) ? tokens(request, grant.scope) : refuse('invalid_grant'),
    refresh(request) {
      const { refresh_token: token, scope } = request.fields;
      if (!live.has(token)) {
        live.clear();
        return dialect.revokedGrant ?? refuse('invalid_grant', 'the grant is gone');
      }
      if (dialect.refresh !== 'keep') live.delete(token);
      return tokens(request, scope ?? grant.scope);
    },
    client: ({ fields }) => ({ body: { access_token: secret('access'), expires_in: 600, scope: fields.scope } }),
    userinfo: ({ bearer }) =>
      live.has(bearer)
        ? { body: { sub: 'user-1', name: 'Test User', email: 'user@example.com' } }
        : (dialect.revokedToken ?? { status: 401 }),
    revoke({ fields, bearer }) {
      live.delete(fields.token ?? fields.access_token ?? bearer);
      return {};
    },
    register: () => ({ body: { client_id: 'cli' } }),
    unknown: () => ({ status: 404, body: '<h1>Not found</h1>' }),
  };
  for (const name of Object.keys(usual)) queued[name] = [];

  function nameOf(url, fields) {
    const wellKnown =
      dialect.discovery ?? `${(dialect.issuerPath ?? '').replace(/\/$/, '')}/.well-known/openid-configuration`;
    if (wellKnown && url.pathname.toLowerCase() === wellKnown) return 'discovery';
    const name = paths.find(([, address]) => address === url.origin + url.pathname)?.[0] ?? 'unknown';
    const grants = {
      [DEVICE_GRANT]: 'poll',
      refresh_token: 'refresh',
      authorization_code: 'code',
      client_credentials: 'client',
      'urn:ietf:params:oauth:grant-type:token-exchange': 'client',
      'urn:ietf:params:oauth:grant-type:jwt-bearer': 'client',
    };
    return name === 'token' ? (grants[fields.grant_type] ?? (dialect.anonymous ? 'poll' : 'unknown')) : name;
  }

  async function handle(incoming, outgoing) {
    const url = new URL(incoming.url, hosts ? `https://${incoming.headers.host}` : origin);
    const [raw, { headers, method }] = [await text(incoming).catch(() => ''), incoming];
    const json = headers['content-type'] === 'application/json';
    const fields = json ? JSON.parse(raw) : Object.fromEntries(new URLSearchParams(raw || url.search));
    const bearer = /^Bearer (.*)/.exec(headers.authorization ?? '')?.[1];
    const request = {
      name: nameOf(url, fields),
      offset: box.offset(),
      method,
      headers,
      raw,
      fields,
      bearer,
      query: url.search,
    };
    sim.requests.push(request);
    const answer = () => {
      if (dialect.jsonOnly && raw && !json) return { status: 415 };
      const response = dialect.refuses?.(request) || usual[request.name](request);
      return response.status || !dialect.shape?.[request.name]
        ? response
        : { body: dialect.shape[request.name](response.body, sim) };
    };
    const scripted = queued[request.name].shift() ?? standing[request.name] ?? answer;
    const response = typeof scripted === 'function' ? await scripted(request, answer, outgoing) : scripted;
    if (!response) return;
    const body =
      typeof response.body === 'object' && !Buffer.isBuffer(response.body)
        ? JSON.stringify(response.body)
        : response.body;
    outgoing.writeHead(response.status ?? 200, response.headers).end(body);
  }

  return sim;
}
