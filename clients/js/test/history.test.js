// The near side's bookkeeping, and `createFetch` against servers that only imitate Argot's headers.
import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Joining } from "../dist/argot2/body.js";
import { claimCounts } from "../dist/argot2/claim.js";
import { History } from "../dist/argot2/history.js";
import { ownerOf, Owners } from "../dist/argot2/owners.js";
import { createFetch } from "../dist/index.js";
import { argot, below, many } from "./samples.js";
import { listen } from "./site.js";

const TEXT = '{"price":12.5,"name":"a thing"}';
const FRAME = argot(["encode", "--coding", "argot2"], TEXT);
const KEPT = { "argot-kept": "7 response" };
const CODED = { ...KEPT, "content-encoding": "argot2" };

function keep(call, instance, length = 10) {
  const joining = new Joining();
  joining.add(new Uint8Array(length));
  call.keep(instance, { ...joining.finish(), model: new Int16Array(32768) });
  call.end();
}

async function imitation(t, answer = (response) => response.writeHead(200, KEPT).end(TEXT)) {
  const seen = [];
  const url = await listen(t, (request, response) => {
    seen.push(request.headers);
    answer(response, request);
  });
  return { url, seen, calls: () => seen.map((headers) => headers["argot-call"]) };
}

test("a claim names the latest held calls, and no others", () => {
  assert.deepEqual(claimCounts(57, [54, 53, 50]), [0, 2, 2, 2, 1]);
  for (let round = 0; round < 500; round++) {
    const [number, density] = [1 + below(600), below(101)];
    const held = many(number - 1, (i) => number - 1 - i).filter(() => below(100) < density);
    const counts = claimCounts(number, held);
    let next = number;
    const claimed = counts.flatMap((count, i) => many(count, () => --next).filter(() => i % 2 === 0));
    assert.deepEqual(claimed, held.slice(0, claimed.length));
    assert.ok(counts.length <= 16 && number - next <= 255);
    assert.equal(claimed.length > 0, number - held[0] <= 255);
  }
});

test("one call learns at a time, for at most 64 calls", () => {
  const history = new History(() => undefined);
  const fields = many(67, () => history.begin().field);
  assert.deepEqual(fields.filter((field) => !field.endsWith("p")), ["1", "66"]);
});

test("the four instances that answered last are claimed apart", () => {
  const history = new History(() => undefined);
  for (const instance of [1, 2, 3, 4, 5, 2]) keep(history.begin(), instance);
  const call = history.begin();
  assert.equal(call.field, "7/2.1.1.3.1/5.2.0.1.1/4.3.0.2.1/3.4.0.3.1");
  const { bodyAt } = call.answered(2);
  assert.deepEqual([2, 4, 10].map((distance) => !!bodyAt(distance)), [true, false, true]);
});

test("a history holds 384 KiB, or a few large bodies, and a call keeps what it has claimed", () => {
  let memory;
  const history = new History((bytes) => (memory = bytes - 65536));
  keep(history.begin(), 1);
  const early = history.begin();
  for (const [length, most] of [[10_000, 384 << 10], [1e6, 4.01e6], [4e6, 8 << 20]]) {
    for (let i = 0; i < Math.min(50, 2e7 / length); i++) keep(history.begin(), 1, length);
    assert.ok(memory <= most && memory > most - 2 * length, `${memory}`);
  }
  assert.equal(early.answered(1).bodyAt(2).content.end, 10);
});

test("the least recently used owner goes first", () => {
  const owners = new Owners(200_000);
  const [a, b] = ["a", "b"].map((owner) => owners.historyOf(owner));
  for (const owner of ["a", "b", "a", "c"]) keep(owners.historyOf(owner).begin(), 1);
  assert.deepEqual([owners.historyOf("a") === a, owners.historyOf("b") === b], [true, false]);
});

test("an owner is an origin and its credentials", () => {
  const owner = (headers, url = "http://a.example/") => ownerOf(new Request(url, { headers }));
  assert.equal(owner({ "idempotency-key": "1", accept: "*/*" }, "http://a.example/other"), owner({}));
  const names = ["authorization", "cookie", "x-api-key", "x-user-id", "x-session", "x-csrf-token"];
  const owners = [owner({}), owner({}, "http://b.example/"), ...names.flatMap((name) => [owner({ [name]: "1" }), owner({ [name]: "2" })])];
  assert.equal(new Set(owners).size, owners.length);
});

test("a response is kept once it has been read, and looks as it would without a history", async (t) => {
  const { url, calls } = await imitation(t, (response) => {
    response.writeHead(799, "Odd", { ...KEPT, "content-encoding": "gzip", "set-cookie": ["a=1", "b=2"] }).end(gzipSync(TEXT));
  });
  const fetch = createFetch();
  const response = await fetch(url);
  const copy = response.clone();
  for (const { status, statusText, ok, type, url: from, headers } of [response, copy]) {
    assert.deepEqual([status, statusText, ok, type, from], [799, "Odd", false, "basic", `${url}/`]);
    assert.deepEqual([headers.get("argot-kept"), headers.getSetCookie()], [null, ["a=1", "b=2"]]);
  }
  assert.deepEqual([await response.text(), await copy.text()], [TEXT, TEXT]);
  await fetch(url);
  await fetch(url);
  assert.deepEqual(calls(), ["1", "2/7.0.1", "3p/7.0.0.1.1"]);
});

test("only the no-store that Argot added is removed", async (t) => {
  const { url } = await imitation(t, (response, { headers }) => response.writeHead(200, { ...CODED, "cache-control": headers.sent }).end(FRAME));
  for (const [sent, seen] of [["no-store", null], ["max-age=5, no-store", "max-age=5"], ["no-store, no-store", "no-store"]]) {
    const response = await createFetch()(url, { headers: { sent } });
    assert.deepEqual([response.headers.get("cache-control"), response.headers.get("content-encoding"), await response.text()], [seen, null, TEXT]);
  }
});

test("what is cancelled, aborted, cut off, too long, empty or not kept is never claimed", async (t) => {
  const { url, calls } = await imitation(t, (response, request) => {
    if (request.url === "/drop") return request.destroy();
    response.writeHead(Number(request.url.slice(1)) || 200, request.url === "/unkept" ? { "argot-kept": "7" } : KEPT);
    if (request.url === "/open") response.write(TEXT);
    else if (request.url === "/cut") response.write(TEXT, () => response.destroy());
    else response.end(request.url === "/long" ? Buffer.alloc(4194305) : TEXT);
  });
  const fetch = createFetch();
  const reader = (await fetch(`${url}/open`)).body.getReader();
  await reader.read();
  await Promise.all([reader.read(), reader.cancel()]);
  const controller = new AbortController();
  const aborted = await fetch(`${url}/open`, { signal: controller.signal });
  controller.abort();
  for (const path of ["/cut", "/drop"]) await assert.rejects(async () => (await fetch(url + path)).text());
  for (const path of ["/long", "/204", "/304", "/unkept", "/"]) await (await fetch(url + path)).text();
  await assert.rejects(aborted.text(), { name: "AbortError" });
  assert.deepEqual(calls(), many(9, (i) => `${i + 1}`));
});

test("a body that fails to decode ends its owner's history, unless it is only too large", async (t) => {
  const { url, seen, calls } = await imitation(t, (response, request) => response.writeHead(200, CODED).end(request.url === "/bad" ? FRAME.subarray(0, -1) : FRAME));
  const fetch = createFetch();
  await (await fetch(url)).text();
  await assert.rejects((await fetch(`${url}/bad`)).text(), { code: "cut-off" });
  await (await fetch(url)).text();
  assert.notEqual(seen[2]["argot-history"], seen[0]["argot-history"]);
  const limited = createFetch({ maxSize: 5 });
  for (let i = 0; i < 2; i++) await assert.rejects((await limited(url)).text(), { code: "too-large" });
  assert.deepEqual(calls().slice(2), ["1", "1", "2"]);
});

test("some requests take no part", async (t) => {
  const { url, seen } = await imitation(t);
  for (const init of [{ method: "HEAD" }, { headers: { range: "bytes=0-" } }, { headers: { "accept-encoding": "br" } }]) await createFetch()(url, init);
  await createFetch({ history: false })(url);
  assert.doesNotMatch(JSON.stringify(seen), /argot2|argot-history|argot-call/);
});

test("each step of a redirect is a call in its own origin's history", async (t) => {
  const other = await imitation(t);
  const own = await imitation(t, (response, request) => response.writeHead(302, { ...KEPT, location: request.url === "/" ? "/next" : other.url }).end());
  const response = await createFetch()(own.url);
  assert.deepEqual([await response.text(), response.redirected, own.calls(), other.calls()], [TEXT, true, ["1", "2"], ["1"]]);
  assert.match(other.seen[0]["argot-history"], /^[\w-]{16}$/);
  assert.notEqual(other.seen[0]["argot-history"], own.seen[0]["argot-history"]);
});

test("a page uses its history only where no cache or redirect can interfere", async (t) => {
  const { url, calls } = await imitation(t, (response, request) => response.writeHead(200, request.url === "/argot" ? { "cache-status": "argot; fwd=method" } : {}).end());
  globalThis.location = new URL(url);
  t.after(() => delete globalThis.location);
  const fetch = createFetch();
  const method = "POST";
  for (const [path, init, takesPart] of [
    ["/", {}, false],
    ["/", { cache: "no-store" }, true],
    ["/", { method }, false],
    ["/", { method }, false],
    ["/", { method, mode: "same-origin" }, true],
    ["/", { method, redirect: "error" }, true],
    ["/argot", { method }, false],
    ["/argot", { method }, true],
    ["/argot", { method, mode: "no-cors" }, false],
  ]) {
    await (await fetch(url + path, init)).text();
    assert.equal(!!calls().at(-1), takesPart, path + JSON.stringify(init));
  }
});
