export default {
  test: {
    environment: "happy-dom",
    // The page has no origin of its own, and the example allows no other.
    environmentOptions: { happyDOM: { settings: { fetch: { disableSameOriginPolicy: true } } } },
    setupFiles: "test/setup.ts",
    testTimeout: 60_000,
    server: { deps: { inline: ["ra-core"] } },
  },
};
