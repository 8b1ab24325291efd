// Loaded into every devlogin under test: a fake clock, and no name lookups beyond this machine.
const dns = require('node:dns');
const { readFileSync, writeFileSync } = require('node:fs');
const timers = require('node:timers/promises');

const { FAKE_CLOCK_FILE: file, FAKE_SLEEP: mode, FAKE_LIMITS: limits } = process.env;
const [realNow, realSleep, realTimeout, realLookup] = [Date.now, timers.setTimeout, setTimeout, dns.lookup];
const offset = () => Number(readFileSync(file, 'utf8'));

Date.now = () => realNow() + offset();

timers.setTimeout = async (ms, ...rest) => {
  // "advance": sleeping moves the clock and takes no time. Otherwise only the waits between polls are cut short.
  if (mode === 'advance') writeFileSync(file, String(offset() + Math.round(ms)));
  else await realSleep(ms > 400 && ms <= 60_000 ? 20 : ms, ...rest);
};

if (limits) globalThis.setTimeout = (work, ms, ...rest) => realTimeout(work, ms > 2000 ? ms / 20 : ms, ...rest);

dns.lookup = (host, options, done = options) => {
  if (/^(localhost|127\.0\.0\.1|::1)$/.test(host)) return realLookup(host, options, done);
  process.nextTick(done, Object.assign(new Error('no such host'), { code: 'ENOTFOUND', syscall: 'getaddrinfo' }));
};
