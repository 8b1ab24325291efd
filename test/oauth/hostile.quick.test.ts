// What a broken or malicious provider may send, and what must never come out.

import { test } from 'vitest';
import { simulate } from '../support/in-process';

function endless(_request, _usual, response) {
  const more = () => response.write(Buffer.alloc(65_536, ' '), (error) => error || more());
  more();
}

test.for(['discovery', 'device', 'poll'])('an endless %s response is cut off at 1 MiB', async (name) => {
  const { box, sim } = await simulate();
  sim.always(name, endless);
  await box.fails(sim.login, 1, /larger than 1 MiB/);
});

test.for([
  ['device', { interval: 1e9 }, /interval/],
  ['device', { interval: 'soon' }, /interval is not a number/],
  ['device', { expires_in: -5 }, /expires_in is not a number/],
  ['device', { user_code: { a: 1 } }, /user_code/],
  ['device', { device_code: [] }, /device_code is not text/],
  ['device', { verification_uri: 'javascript:alert(1)' }, /not an http\(s\) URL/],
  ['device', { verification_uri_complete: 'file:///etc/passwd' }, /not an http\(s\) URL/],
  ['device', { verification_uri: 'http://id.example/device' }, /plain HTTP/],
  ['poll', { access_token: 'a\r\nX-Injected: 1' }, /access_token holds a line break/],
  ['poll', { refresh_token: 'a\x00' }, /refresh_token holds/],
  ['poll', { access_token: 42 }, /access_token is not text/],
  ['poll', { expires_in: true }, /expires_in is not a number/],
])('a %s response with %j is refused', async ([name, fields, message]) => {
  const { box, sim } = await simulate();
  sim.amend(name, fields);
  await box.fails(sim.login, 1, message);
});
