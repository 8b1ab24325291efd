const LOAD = 'test/**/*.load.test.ts';

export default {
  test: {
    // Vitest orders files by their cached durations. Without those, every machine starts them in one order.
    cache: false,
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: '100%',
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
    projects: [
      { extends: true, test: { name: 'main', include: ['test/**/*.test.ts'], exclude: [LOAD] } },
      // Hundreds of processes at once stall any test beside them for half a minute, so `npm run test:load` runs these alone.
      { extends: true, test: { name: 'load', include: [LOAD], fileParallelism: false, sequence: { groupOrder: 1 } } },
    ],
  },
};
