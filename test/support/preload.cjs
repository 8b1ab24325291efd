// Loaded into every devlogin under test: a fake clock, and no name lookups beyond this machine.
require('./loopback-only.cjs');
const { readFileSync, writeFileSync } = require('node:fs');
const timers = require('node:timers/promises');

const { FAKE_CLOCK_FILE: file, FAKE_SLEEP: mode, FAKE_LIMITS: limits } = process.env;
const [realNow, realSleep, realTimeout] = [Date.now, timers.setTimeout, setTimeout];
const offset = () => Number(readFileSync(file, 'utf8'));

Date.now = () => realNow() + offset();

timers.setTimeout = async (ms, ...rest) => {
  // "advance": sleeping moves the clock and takes no time. Otherwise only the waits between polls are cut short.
  if (mode === 'advance') writeFileSync(file, String(offset() + Math.round(ms)));
  else await realSleep(ms > 400 && ms <= 60_000 ? 20 : ms, ...rest);
};

// "never": time limits do not run out, so a test can hold a request for any time. Otherwise they run out 20 times sooner.
const LONGEST_TIMER_MS = 2 ** 31 - 1;
const limit = (ms) => (limits === 'never' ? LONGEST_TIMER_MS : ms / 20);
if (limits) globalThis.setTimeout = (work, ms, ...rest) => realTimeout(work, ms > 2000 ? limit(ms) : ms, ...rest);
