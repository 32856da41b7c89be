import assert from "node:assert/strict";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { createFetch } from "../dist/index.js";
import { Negotiator } from "../dist/negotiator.js";
import { dictionaries, golden, manifest } from "./golden.js";

const PAGE = golden("frames/example.txt").toString();
const ids = dictionaries.map(({ hash }) => `:${Buffer.from(hash).toString("base64")}:`);
const paths = dictionaries.map(({ hash }) => `/_argot/dictionaries/${Buffer.from(hash).toString("hex")}`);
const linkTo = (url) => new Headers({ link: `</a>; rel=next, <${url}>; rel="argot-dictionary"` });

async function site(t, { headers = {}, file = (i) => manifest.dictionaries[i].file } = {}) {
  const seen = [];
  const server = createServer(async (request, response) => {
    seen.push({ ...request.headers, method: request.method, body: await text(request) });
    const i = paths.indexOf(request.url);
    const to = new URL(request.url, "http://localhost").searchParams.get("to");
    if (to) response.writeHead(307, { location: to }).end();
    else if (i >= 0) response.writeHead(200, { "cache-control": "max-age=100", ...headers }).end(golden(file(i)));
    else if (!request.headers["argot-dictionaries"]) response.writeHead(200, { link: linkTo(paths[0]).get("link") }).end(PAGE);
    else response.writeHead(200, { "content-encoding": "argot" }).end(golden("frames/example.frame"));
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  t.after(() => server.close().closeAllConnections());
  return { url: `http://127.0.0.1:${server.address().port}`, seen };
}

async function primed(url) {
  let storage;
  const stored = new Promise((put) => (storage = { load: async () => [], put, delete: async () => undefined }));
  const fetch = createFetch({ storage });
  assert.equal(await (await fetch(url)).text(), PAGE);
  return { fetch, stored: await stored };
}

async function offerAfter(url, links, options) {
  const negotiator = new Negotiator(options);
  for (const link of links) await negotiator.follow(url, linkTo(link));
  return (await negotiator.offer(url)).header;
}

test("a later request offers the linked dictionary and is decoded", async (t) => {
  const { url, seen } = await site(t);
  const response = await (await primed(url)).fetch(url);
  assert.equal(await response.text(), PAGE);
  assert.equal(response.url, `${url}/`);
  assert.equal(response.headers.get("content-encoding"), null);
  assert.equal(seen.at(-1)["argot-dictionaries"], ids[0]);
  assert.match(seen.at(-1)["accept-encoding"], /^argot2, argot,/);
});

test("with weighLinks, the small size is fetched once it would have paid, and not before", async (t) => {
  const { url, seen } = await site(t);
  const link = `<${paths[1]}>; rel="argot-dictionary"; cost=99600; saves=0.6, <${paths[0]}>; rel=argot-small-dictionary; cost=1600; saves=0.3`;
  const negotiator = new Negotiator({ weighLinks: true });
  let responses = 0;
  for (; !seen.length; responses++) await negotiator.follow(url, new Headers({ link, "content-length": "5000" }));
  assert.deepEqual([responses, (await negotiator.offer(url)).header], [10, ids[0]]);
  await negotiator.follow(url, linkTo(paths[1]));
  assert.equal(seen.at(-1)["argot-dictionaries"], ids[0]);
});

test("a redirect to another origin carries the body, but no hashes or credentials", async (t) => {
  const [near, far] = [await site(t), await site(t, { headers: { "cache-control": "no-store" } })];
  const { fetch } = await primed(near.url);
  const response = await fetch(`${near.url}/?to=${far.url}`, { method: "POST", body: "b", headers: { authorization: "a" } });
  assert.equal(await response.text(), PAGE);
  assert.ok(response.redirected);
  const [{ method, body, authorization, "argot-dictionaries": offered }] = far.seen;
  assert.deepEqual([method, body, authorization, offered], ["POST", "b", undefined, undefined]);
});

test("a page says Argot-Accept, to its own origin only", async (t) => {
  const [own, other] = [await site(t), await site(t)];
  globalThis.location = new URL(own.url);
  t.after(() => delete globalThis.location);
  const { fetch } = await primed(own.url);
  await (await fetch(other.url)).text();
  assert.deepEqual([own.seen[0]["argot-accept"], other.seen[0]["argot-accept"]], ["argot", undefined]);
});

test("stored dictionaries are offered until they expire", async (t) => {
  const { url } = await site(t);
  const { stored } = await primed(url);
  const deleted = [];
  const storing = (item) => ({ storage: { load: async () => [item], delete: async (key) => deleted.push(key) } });
  assert.equal(await offerAfter(url, [], storing(stored)), ids[0]);
  assert.equal(await offerAfter(url, [], storing({ ...stored, expires: 1 })), "");
  assert.deepEqual(deleted, [stored.url]);
});

test("a dictionary that is foreign, wrong, stale or too large is not held", async (t) => {
  const good = await site(t);
  const wrong = await site(t, { file: () => manifest.dictionaries[1].file });
  const stale = await site(t, { headers: { age: "100" } });
  assert.equal(await offerAfter(wrong.url, [good.url + paths[0], paths[0]]), "");
  assert.equal(good.seen.length, 0);
  assert.equal(await offerAfter(stale.url, [paths[0]]), "");
  assert.equal(await offerAfter(good.url, [paths[0]], { maxDictionarySize: 100 }), "");
});

test("a dictionary goes when it is replaced or there are too many", async (t) => {
  const both = paths.slice(0, 2);
  const { url } = await site(t);
  assert.equal(await offerAfter(url, both), `${ids[0]}, ${ids[1]}`);
  assert.equal(await offerAfter(url, both, { maxDictionaries: 1 }), ids[1]);
  assert.equal(await offerAfter((await site(t, { headers: { "argot-replaces": ids[0] } })).url, both), ids[1]);
});

test("a dictionary that has no room is not fetched for every response", async (t) => {
  const { url, seen } = await site(t);
  assert.equal(await offerAfter(url, [paths[0], paths[0]], { maxDictionaries: 0 }), "");
  assert.equal(seen.length, 1);
});
