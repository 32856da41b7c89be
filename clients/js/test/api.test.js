// `createFetch` with a history, against the proxy.
import assert from "node:assert/strict";
import { test } from "node:test";
import { brotliCompressSync } from "node:zlib";
import { ArgotError, createFetch } from "../dist/index.js";
import { Api } from "./api.js";
import { below, many } from "./samples.js";

async function start(t) {
  const api = await Api.start(t);
  const fetch = createFetch();
  let count = 0;
  const next = () => `/prices?${count++}`;
  /** Checks a response, and gives its size as a share of brotli's. */
  async function poll(init) {
    const path = next();
    assert.equal(await (await fetch(api.url + path, init)).text(), api.sent.get(path));
    return api.seen(path)[0].bytes / brotliCompressSync(api.sent.get(path)).length;
  }
  async function settle(init) {
    for (let i = 0; i < 3; i++) await poll(init);
    assert.ok((await poll(init)) < 0.1);
  }
  return { api, fetch, next, poll, settle };
}

test("a polled API costs a small fraction of brotli, beyond the reach of a claim too", async (t) => {
  const { api, fetch, poll } = await start(t);
  await poll();
  let sum = 0;
  for (let i = 0; i < 280; i++) sum += await poll(i % 2 ? { method: "POST", body: "all" } : {});
  t.diagnostic(`${((100 * sum) / 280).toFixed(1)}% of brotli`);
  assert.ok(sum / 280 < 0.05);
  const { headers } = await fetch(api.url);
  assert.equal(api.wire.at(-1).response["content-encoding"], "argot2");
  assert.deepEqual(["cache-control", "argot-kept", "content-encoding"].map((name) => headers.get(name)), ["private", null, null]);
});

test("calls may overlap, be abandoned, or never be read", async (t) => {
  const { api, fetch, next, poll, settle } = await start(t);
  await settle();
  const slow = await fetch(`${api.url}/slow`);
  const late = [];
  const ways = [
    poll,
    poll,
    poll,
    () => fetch(api.url + next()),
    async () => (await fetch(api.url + next())).body.cancel(),
    () => fetch(api.url + next(), { signal: AbortSignal.timeout(below(4)) }).catch(() => undefined),
    async (path = next()) => late.push([path, await fetch(api.url + path)]),
  ];
  await Promise.all(many(8, async () => {
    for (let i = 0; i < 25; i++) await ways[below(ways.length)]();
  }));
  api.finish();
  for (const [path, response] of [["/slow", slow], ...late]) assert.equal(await response.text(), api.sent.get(path));
  await settle();
});

test("a restart of the proxy costs only bytes", async (t) => {
  const { api, poll, settle } = await start(t);
  await settle();
  await api.restart();
  assert.ok((await poll()) > 0.5);
  await settle();
});

test("two sets of credentials share nothing", async (t) => {
  const { api, poll, settle } = await start(t);
  const [ann, bob] = ["ann", "bob"].map((authorization) => ({ headers: { authorization } }));
  await settle(ann);
  assert.ok((await poll(bob)) > 0.5);
  await settle(bob);
  assert.ok((await poll(ann)) < 0.1);
  assert.equal(new Set(api.wire.map(({ request }) => request["argot-history"])).size, 2);
});

test("HEAD, 304 and redirects leave a history in order", async (t) => {
  const { api, fetch, poll, settle } = await start(t);
  await settle();
  assert.equal((await fetch(api.url, { method: "HEAD" })).status, 200);
  const { status, headers } = await fetch(api.url, { headers: { "if-none-match": '"1"' } });
  assert.deepEqual([status, headers.get("cache-control"), headers.get("argot-kept")], [304, "private", null]);
  assert.equal(await (await fetch(`${api.url}/?to=/moved&status=302`)).text(), api.sent.get("/moved"));
  assert.ok((await poll()) < 0.1);
});

test("damage on the way is an error, and the next call starts afresh", async (t) => {
  const { api, poll, settle } = await start(t);
  await settle();
  api.damages = () => true;
  await assert.rejects(poll(), ArgotError);
  api.damages = () => false;
  assert.ok((await poll()) > 0.5);
  await settle();
});
