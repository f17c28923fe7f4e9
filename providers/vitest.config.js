export default {
  test: {
    environment: "happy-dom",
    // The page has no origin of its own, and the example allows no other.
    environmentOptions: { happyDOM: { settings: { fetch: { disableSameOriginPolicy: true } } } },
    // Not UTC, so that a time which is taken in the wrong zone shows.
    env: { TZ: "America/New_York" },
    setupFiles: "test/setup.ts",
    testTimeout: 60_000,
    server: { deps: { inline: ["ra-core", "react-admin", "ra-ui-materialui", /@mui/] } },
  },
};
