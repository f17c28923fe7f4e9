import { configure } from "@testing-library/react";

configure({ asyncUtilTimeout: 15_000 });

// A browser turns this mode into the header. happy-dom has a cache, but knows only the header.
const send = fetch;
globalThis.fetch = (url, init = {}) => {
  const headers = new Headers(init.headers);
  if (init.cache === "no-store") headers.set("Cache-Control", "no-cache");
  return send(url, { ...init, headers });
};
