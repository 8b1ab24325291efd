export default {
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 60_000,
    hookTimeout: 60_000,
    maxWorkers: '100%',
    expect: { requireAssertions: true, poll: { timeout: 20_000, interval: 20 } },
  },
};
