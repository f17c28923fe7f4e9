// What the browser keeps of a user's choices. The site works without it, as where storage is full or turned off.

const PREFIX = `admin:${new URL("..", import.meta.url).pathname}:`;

/** @type {(storage: () => Storage) => {get: (name: string) => unknown, set: (name: string, value: unknown) => void}} */
const kept = (storage) => ({
  get(name) {
    try {
      return JSON.parse(storage().getItem(PREFIX + name) ?? "null");
    } catch {
      return null;
    }
  },
  set(name, value) {
    try {
      storage().setItem(PREFIX + name, JSON.stringify(value));
    } catch {
      // It is only a convenience.
    }
  },
});

export const forThisTab = kept(() => sessionStorage);
export const forGood = kept(() => localStorage);
