// The real kubectl and git, against loopback TLS servers that check the token.
import { expect, test } from 'vitest';
import { MINUTE, needs, needsPosix, sandbox } from '../support/sandbox';
import { certificate, serve } from '../support/servers';
import { loggedIn, simulate } from '../support/simulation';

test.for(['its newest', 'the beta'])('kubectl sends the ID token, with %s apiVersion', async (which, context) => {
  needs(context, 'kubectl');
  const { box } = await loggedIn();
  // v1 came with kubectl 1.22, and Debian 12 ships 1.20.
  const { clientVersion } = await box.json('version --client --output=json', { command: 'kubectl' });
  const version = which === 'its newest' && Number.parseInt(clientVersion.minor, 10) >= 22 ? 'v1' : 'v1beta1';
  const tls = certificate(box);
  const { origin } = await serve(({ headers }, response) => {
    response.writeHead(headers.authorization === `Bearer ${box.record().idToken}` ? 200 : 401).end('accepted');
  }, tls);
  const exec = {
    apiVersion: `client.authentication.k8s.io/${version}`,
    command: 'devlogin',
    args: ['token', '--id-token', '--format', 'kubectl'],
    interactiveMode: 'Never',
  };
  const kubeconfig = {
    apiVersion: 'v1',
    kind: 'Config',
    'current-context': 'test',
    clusters: [{ name: 'test', cluster: { server: origin, 'certificate-authority': tls.path } }],
    contexts: [{ name: 'test', context: { cluster: 'test', user: 'test' } }],
    users: [{ name: 'test', user: { exec } }],
  };
  const env = { KUBECONFIG: box.file('kubeconfig', JSON.stringify(kubeconfig)) };
  box.advance(61 * MINUTE);
  expect(await box.out('get --raw /check', { command: 'kubectl', env })).toBe('accepted');
});

test('git gets the token for a saved host, and after a 401 a new one', async (context) => {
  needsPosix(context);
  needs(context, 'git');
  const { box, sim } = await simulate();
  const tls = certificate(box);
  const rejected = new Set();
  const { origin, port } = await serve(({ url, headers }, response) => {
    const [user, token] = atob(headers.authorization?.slice(6) ?? '').split(':');
    if (user !== 'oauth2' || !sim.isLive(token) || rejected.has(token))
      response.writeHead(401, { 'www-authenticate': 'Basic' }).end();
    else response.end(url.includes('info/refs') ? `${'a'.repeat(40)}\trefs/heads/main\n` : 'ref: refs/heads/main\n');
  }, tls);
  await box.ok('login --with-token', { input: 'the default profile, which is not for git' });
  await box.ok([...sim.login, '-p', 'code', '--git-host', `127.0.0.1:${port}`]);
  const env = { GIT_SSL_CAINFO: tls.path, GIT_TERMINAL_PROMPT: '0', GIT_CONFIG_NOSYSTEM: '1' };
  const list = () =>
    box.run(['-c', 'credential.helper=!devlogin git-credential', 'ls-remote', `${origin}/repo.git`], {
      command: 'git',
      env,
    });

  expect((await list()).stdout).toContain('refs/heads/main');
  const { token, refreshToken } = box.record('code');
  rejected.add(token.value);
  expect((await list()).code).toBe(128);
  expect(box.record('code').token).toBeUndefined();
  expect(box.record('code').refreshToken).toEqual(refreshToken);
  expect((await list()).stdout).toContain('refs/heads/main');
});

const GIT_REQUEST = 'protocol=https\nhost=git.example.com:443\n\n';

async function withGitHost() {
  const { box } = await loggedIn({}, '--git-host', 'https://Git.Example.com/team/');
  const ask = (input, operation = 'get') =>
    box.out(`git-credential ${operation}`, { input, env: { AGENT_TOKEN: 'not for git' } });
  return { box, ask };
}

test('git-credential returns the stored token for a saved host', async () => {
  const { box, ask } = await withGitHost();
  const { value, expiresAt } = box.record().token;
  expect(await ask(GIT_REQUEST)).toBe(
    `username=oauth2\npassword=${value}\npassword_expiry_utc=${Math.floor(expiresAt / 1000)}`,
  );
});

test('git-credential returns nothing for another host', async () => {
  const { ask } = await withGitHost();
  for (const host of [
    'git.example.com:8443',
    'git.example.com.evil.example',
    'evil@git.example.com',
    'git.example.com/x',
    '',
  ]) {
    expect(await ask(`protocol=https\nhost=${host}\n`)).toBe('');
  }
});

test('git-credential returns nothing over plain HTTP', async () => {
  const { ask } = await withGitHost();
  expect(await ask(GIT_REQUEST.replace('https', 'http'))).toBe('');
});

test.for(['store', 'capability'])('git-credential %s prints nothing', async (operation) => {
  const { ask } = await withGitHost();
  expect(await ask(GIT_REQUEST, operation)).toBe('');
});

test('erase keeps the token when git names another password', async () => {
  const { box, ask } = await withGitHost();
  const { value } = box.record().token;
  await ask(GIT_REQUEST.replace('\n\n', '\npassword=another\n'), 'erase');
  expect(box.record().token.value).toBe(value);
});

test('erase keeps a token that cannot be replaced', async () => {
  const box = sandbox();
  await box.ok('login --with-token --git-host git.example.com', { input: 'pasted' });
  await box.ok('git-credential erase', { input: 'protocol=https\nhost=git.example.com\npassword=pasted\n' });
  expect(await box.out('token')).toBe('pasted');
});

async function twoGitAccounts() {
  const { box, sim } = await simulate();
  await box.ok('login --with-token -p first --git-host git.example.com', { input: 'first-token' });
  await box.ok([...sim.login, '-p', 'second', '--git-host', 'git.example.com']);
  const get = (user) =>
    box.ok('git-credential get', { input: `protocol=https\nhost=git.example.com\nusername=${user}\n` });
  return { box, get };
}

test.for(['second', 'User@example.com'])("git's user name %s chooses the second profile", async (user) => {
  const { box, get } = await twoGitAccounts();
  expect(await get(user)).toMatchObject({
    stdout: expect.stringContaining(`password=${box.record('second').token.value}`),
    stderr: '',
  });
});

test('if several profiles fit, git-credential says which it used and how to choose', async () => {
  const { get } = await twoGitAccounts();
  const { stdout, stderr } = await get('oauth2');
  expect(stdout).toContain('password=first-token');
  expect(stderr).toMatch(/Using "first".*https:..second@git.example.com/);
});
