import assert from "node:assert/strict";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { buildSync } from "esbuild";
import { Api } from "../api.js";
import { folder, listen } from "../site.js";
import { BROWSERS } from "./launch.js";

const entryPoints = [fileURLToPath(new URL("../../src/index.ts", import.meta.url))];
const [script] = buildSync({ entryPoints, bundle: true, globalName: "argot", write: false }).outputFiles;

for (const [name, launch] of Object.entries(BROWSERS)) {
  test(`in ${name} a page keeps a history, and redirects still work`, async (t) => {
    const api = await Api.start(t);
    const browser = await launch(join(folder, name));
    t.after(() => browser.close());
    const tab = await browser.newPage();
    await tab.goto(`${api.url}/page`);
    await tab.evaluate(`${script.text}; void (globalThis.argotFetch = argot.createFetch())`);
    const get = (path, init) => tab.evaluate(async (...args) => (await globalThis.argotFetch(...args)).text(), path, init);
    const [uncached, posted] = [{ cache: "no-store" }, { method: "POST", body: "all" }];

    for (const [kind, init, isSmall] of [["cached", {}, false], ["uncached", uncached, true], ["posted", posted, true]]) {
      for (let i = 0; i < 4; i++) assert.equal(await get(`/${kind}?${i}`, init), api.sent.get(`/${kind}?${i}`));
      assert.equal(api.seen(`/${kind}?3`)[0].bytes < 100, isSmall, kind);
    }

    // It allows no preflight.
    const other = await listen(t, async (request, response) => {
      response.writeHead(request.method === "OPTIONS" ? 403 : 200, { "access-control-allow-origin": "*" }).end(`${request.method} ${await text(request)}`);
    });
    assert.equal(await get(`/posted?status=303&to=${other}`, posted), "GET ");
    assert.equal(await get(`/posted?status=307&to=${other}`, posted), "POST all");
    assert.equal(api.seen(`/posted?status=307&to=${other}`).length, 1);
    assert.equal(await get(`/?status=302&to=${other}`, uncached), "GET ");
    assert.equal(await get("/?status=302&to=/moved", uncached), api.sent.get("/moved"));
    assert.equal(await get("/after", uncached), api.sent.get("/after"));
    assert.ok(api.seen("/after")[0].bytes < 100);
  });
}
