// Against a real GNOME Keyring and a real provider.
import { expect, test } from 'vitest';
import { MINUTE, sandbox } from '../support/sandbox';
import { realKeyring, realProvider } from '../support/servers';

test('500 at once on an expired token all succeed, with one refresh', { timeout: 300_000 }, async (context) => {
  const [box, provider] = [sandbox(), await realProvider()];
  await realKeyring(context, box);
  await provider.login(box);
  const script = 'for i in $(seq 500); do (devlogin token || echo failed) & done; wait';
  box.advance(11 * MINUTE);
  const { stdout, stderr } = await box.shell(script);
  const tokens = stdout.trim().split('\n');
  expect(stderr).toBe('');
  expect(tokens).toHaveLength(500);
  expect(new Set(tokens).size).toBe(1);
  expect(provider.grants.filter((grant) => grant === 'refresh_token')).toHaveLength(1);
});
