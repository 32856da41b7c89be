import type { DictionaryStorage } from "../src/negotiator.js";
import type { Tallies } from "../src/weighing.js";
import { PREFIX } from "./paths.js";
import { CACHE } from "./scope.js";

const TALLIES = `${PREFIX}tallies`;

/** Keeps dictionaries in the Cache API, as a browser stops an idle worker within a minute. */
export const storage: DictionaryStorage = {
  async load() {
    if (!(await caches.has(CACHE))) return [];
    const cache = await caches.open(CACHE);
    const stored = (await cache.keys()).filter(({ url }) => !url.endsWith(TALLIES)).map(async ({ url }) => {
      const response = await cache.match(url);
      // An unreadable one fails its check like any other damage, and is deleted.
      const bytes = new Uint8Array((await response?.arrayBuffer().catch(() => undefined)) ?? new ArrayBuffer(0));
      return { url, bytes, expires: Date.parse(response?.headers.get("expires") ?? "") || 0 };
    });
    return Promise.all(stored);
  },

  async put({ url, bytes, expires }) {
    const headers = { expires: new Date(expires).toUTCString() };
    await (await caches.open(CACHE)).put(url, new Response(bytes.slice(), { headers }));
  },

  async delete(url) {
    await (await caches.open(CACHE)).delete(url);
  },
};

/** A reader's pages are often minutes apart, so what they have added up to is kept as well. */
export async function loadTallies(tallies: Tallies): Promise<void> {
  const stored = (await (await caches.match(TALLIES, { cacheName: CACHE }))?.json()) as [string, number][] | undefined;
  for (const [url, bytes] of stored ?? []) tallies.set(url, bytes);
}

export async function saveTallies(tallies: Tallies): Promise<void> {
  await (await caches.open(CACHE)).put(TALLIES, new Response(JSON.stringify([...tallies])));
}
