import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { after, before, describe, test } from "node:test";
import { BROWSERS } from "./launch.js";
import { CONTENT, folder, listen, RECORDS, Site, train, until } from "../site.js";

const PRELOAD = "service-worker-navigation-preload";
const ROWS = CONTENT.match(/<li/g).length;
const isArgot = ({ response }) => response["content-encoding"] === "argot";

for (const [name, launch] of Object.entries(BROWSERS)) {
  describe(name, () => {
    let browser, tab;
    async function open() {
      browser = await launch(join(folder, name));
      tab = await browser.newPage();
      tab.setDefaultTimeout(45_000);
    }
    before(open);
    after(() => browser?.close());

    const assertWhole = async () => assert.equal(await tab.evaluate(() => document.querySelectorAll("li").length), ROWS);
    async function visit(site, path) {
      await tab.goto(site.url + path);
      await assertWhole();
    }
    const get = (path, init) => tab.evaluate(async (...args) => (await fetch(...args)).text(), path, init ?? {});
    const registration = () =>
      tab.evaluate(async () => {
        const found = await navigator.serviceWorker.getRegistration();
        if (found?.active?.state !== "activated") return { exists: !!found };
        return { exists: true, script: new URL(found.active.scriptURL).pathname, ...(await found.navigationPreload.getState()) };
      });
    const activated = (script) => until(`${script} is active`, async () => (await registration()).script === script);
    const offered = async () => (await registration()).headerValue?.split(", ").slice(1) ?? [];
    const cacheNames = () => tab.evaluate(() => caches.keys());
    const register = (script) => tab.evaluate(async (url) => void (await navigator.serviceWorker.register(url)), script);

    /** Visits pages until one links to a dictionary, and waits for the worker to offer that. */
    async function learn(site) {
      const link = await until("a dictionary is linked", async () => {
        const path = `/learn?${site.wire.length}`;
        await visit(site, path);
        return /([0-9a-f]{64})>; rel="argot-dictionary"/.exec(site.seen(path)[0].response.link);
      });
      const id = `:${Buffer.from(link[1], "hex").toString("base64")}:`;
      await until("it is offered", async () => (await offered()).includes(id));
      return id;
    }
    async function primed(t) {
      const site = await Site.start(t);
      await visit(site, "/first");
      await activated("/_argot/worker.js");
      site.id = await learn(site);
      return site;
    }

    test("visits", async (t) => {
      const site = await primed(t);

      await t.test("the first is ordinary, and later ones are in argot", async () => {
        await visit(site, "/later");
        assert.deepEqual([site.codings("/first"), site.codings("/later")], [["other"], ["argot"]]);
        const [{ request, response }] = site.seen("/later");
        assert.deepEqual([request[PRELOAD], request["sec-fetch-mode"]], [`argot, ${site.id}`, "navigate"]);
        assert.ok(response.vary.includes(PRELOAD));
      });

      await t.test("fetches are in argot, also records that need zstd, and so are scripts where there are no deltas", async () => {
        await tab.addScriptTag({ url: "/app.js" });
        assert.equal(await tab.evaluate(() => globalThis.loaded), CONTENT);
        assert.equal(await get("/data"), CONTENT + site.tag);
        const records = await tab.evaluate(async () => [...new Uint8Array(await (await fetch("/records")).arrayBuffer())]);
        assert.ok(RECORDS.equals(Buffer.from(records)));
        const codings = ["/data", "/records", "/app.js"].flatMap((path) => site.codings(path));
        assert.deepEqual(codings, ["argot", "argot", name === "Chromium" ? "other" : "argot"]);
      });

      await t.test("a script's next version still comes as a delta", { skip: name !== "Chromium" }, async () => {
        // The browser and the proxy each keep a version a moment after it has been sent.
        const versions = [];
        await until("one does", async () => {
          const url = `/app.1.${versions.length}.0.js`;
          await tab.addScriptTag({ url });
          const file = await (await fetch(site.origin + url)).text();
          versions.push(`:${createHash("sha256").update(file).digest("base64")}:`);
          const [{ request, response }] = site.seen(url);
          return response["content-encoding"] === "dcb" && versions.includes(request["available-dictionary"]);
        });
      });

      await t.test("a POST, a range and another origin are left alone", async (t) => {
        await get("/post", { method: "POST", body: "a" });
        await get("/range", { headers: { range: "bytes=0-" } });
        const requests = [...site.seen("/post"), ...site.seen("/range")].map(({ request }) => request);
        const other = await listen(t, (request, response) => {
          requests.push(request.headers);
          response.writeHead(200, { "access-control-allow-origin": "*" }).end("other");
        });
        assert.deepEqual([await get(other), await get(`/away?to=${other}`)], ["other", "other"]);
        assert.equal(site.seen(`/away?to=${other}`).length, 1);
        assert.deepEqual(requests.map((headers) => headers["argot-accept"] ?? headers["argot-dictionaries"]), Array(4).fill(undefined));
      });

      await t.test("a redirect ends at its target's URL", async () => {
        await visit(site, "/moved?to=/target");
        assert.deepEqual([await tab.evaluate(() => location.pathname), site.codings("/target")], ["/target", ["argot"]]);
        const result = await tab.evaluate(() => fetch("/moved?to=/file").then(async (got) => [got.url, await got.text()]));
        assert.deepEqual(result, [`${site.url}/file`, CONTENT + site.tag]);
        assert.deepEqual([site.seen("/moved?to=/file").length, site.codings("/file")], [1, ["argot"]]);
      });

      await t.test("a page is shown before its end is sent", async () => {
        const loaded = tab.goto(`${site.url}/slow`);
        await until("it is painted", () => site.seen("/painted").length);
        site.finish();
        await loaded;
        assert.ok(await tab.$("#end"));
        assert.deepEqual(site.codings("/slow"), ["argot"]);
      });

      await t.test("after a rotation the new dictionary replaces the old, also for what is cached", async () => {
        await visit(site, "/cached");
        train(site.store);
        const id = await learn(site);
        assert.notEqual(id, site.id);
        assert.deepEqual(await offered(), [id]);
        await visit(site, "/cached");
        assert.deepEqual(site.codings("/cached"), ["argot", "argot"]);
      });

      await t.test("a link from another site carries no Strict cookie", async (t) => {
        await visit(site, "/login");
        const link = (request, response) => response.setHeader("content-type", "text/html").end(`<a href="${site.url}${request.url}">a</a>`);
        const other = await listen(t, link, "127.0.0.2");
        await tab.goto(`${other}/linked`);
        await Promise.all([tab.waitForNavigation(), tab.evaluate(() => document.querySelector("a").click())]);
        await assertWhole();
        assert.deepEqual([site.codings("/linked"), site.seen("/linked")[0].request.cookie], [["argot"], "lax=1"]);
        await visit(site, "/direct");
        assert.match(site.seen("/direct")[0].request.cookie, /strict=1/);
      });
    });

    test("the tag costs under a kilobyte until the worker will pay, and brings one kind of dictionary", async (t) => {
      const site = await Site.start(t, "when-it-pays");
      const own = () => site.wire.filter(({ path }) => path.startsWith("/_argot/"));
      const read = async () => {
        const path = `/article?${site.wire.length}`;
        await tab.goto(site.url + path);
        return site.codings(path)[0];
      };
      await read();
      await activated("/_argot/worker.js");
      await read();
      await read();
      assert.deepEqual(own().map(({ path }) => path), ["/_argot/worker.js", "/_argot/worker.js?idle"]);
      assert.ok(own()[0].bytes + own()[1].bytes < 900);

      // The loader acts a second after a page has loaded.
      await until("it has added up to enough", async () => (await read(), JSON.parse(await tab.evaluate(() => localStorage.argot))[0] > 100_000));
      await until("a dictionary is offered", async () => (await offered()).length);
      const before = own().length;
      assert.deepEqual([await read(), await read(), await read()], ["argot", "argot", "argot"]);
      assert.ok(!own().slice(before).some(({ path }) => path.includes("worker")));
      assert.ok(!own().some(({ response }) => response["use-as-dictionary"]));
    });

    test("a failure drops the dictionary", async (t) => {
      const site = await primed(t);

      await t.test("before the first byte, the request fails and is not made again", async () => {
        site.damages = isArgot;
        await assert.rejects(get("/damaged"));
        assert.deepEqual([site.codings("/damaged"), await offered()], [["argot"], []]);
      });

      await t.test("after it, the stream fails", async () => {
        site.damages = () => false;
        await learn(site);
        await tab.evaluate(async () => {
          globalThis.reader = (await fetch("/slow")).body.getReader();
          await globalThis.reader.read();
        });
        site.damages = isArgot;
        site.finish();
        const drain = async () => {
          while (!(await globalThis.reader.read()).done);
        };
        await assert.rejects(tab.evaluate(drain));
        assert.deepEqual([site.codings("/slow"), await offered()], [["argot"], []]);
      });
    });

    test("a restart keeps a sound dictionary, and replaces a damaged one", async (t) => {
      const [sound, damaged] = [await primed(t), await primed(t)];
      await tab.evaluate(async () => {
        const cache = await caches.open("argot-dictionaries");
        const [key] = await cache.keys();
        const stored = await cache.match(key);
        const bytes = new Uint8Array(await stored.arrayBuffer());
        bytes[bytes.length >> 1] ^= 1;
        await cache.put(key, new Response(bytes, stored));
      });
      await browser.close();
      await open();

      sound.wire = [];
      await visit(sound, "/later");
      assert.deepEqual(sound.codings("/later"), ["argot"]);
      assert.ok(!sound.wire.some(({ path }) => path.startsWith("/_argot/dictionaries/")));
      await visit(damaged, "/later");
      assert.deepEqual(damaged.codings("/later"), ["argot"]);
      await visit(damaged, "/healed");
      assert.deepEqual(damaged.codings("/healed"), ["argot"]);
    });

    test("the switch removes the worker and its dictionaries", async (t) => {
      const site = await primed(t);
      await visit(site, "/cached");
      await site.removeWorker();
      site.wire = [];
      await visit(site, "/removing");
      await get("/data");
      await until("it is unregistered", async () => !(await registration()).exists);
      assert.deepEqual(await cacheNames(), []);
      await tab.goBack();
      await assertWhole();
      await visit(site, "/removed");
      await visit(site, "/cached");
      assert.ok(site.seen("/removing")[0].request[PRELOAD] && !site.wire.some(isArgot));
    });

    test("a site's worker can import it, and outlives its removal", async (t) => {
      const site = await Site.start(t);
      site.tag = "";
      await visit(site, "/first");
      await register("/importing.js");
      await activated("/importing.js");
      await learn(site);
      await visit(site, "/later");
      await visit(site, "/own");
      assert.ok(await tab.$("#own"));
      assert.deepEqual([site.codings("/later"), site.codings("/own")], [["argot"], ["argot"]]);

      await site.removeWorker();
      await visit(site, "/removing");
      await until("its dictionaries are gone", async () => !(await cacheNames()).length);
      await activated("/importing.js");
      assert.deepEqual(await registration(), { exists: true, script: "/importing.js", enabled: false, headerValue: "true" });
    });

    test("it makes way for a site's worker, and does not come back", async (t) => {
      const site = await primed(t);
      await register("/own.js");
      await activated("/own.js");
      await until("preloading is off", async () => !(await registration()).enabled);
      assert.deepEqual([await cacheNames(), await offered()], [[], []]);
      // The page says what the script would do, once that has looked for a registration.
      site.tag += `<script>
        const workers = navigator.serviceWorker, find = workers.getRegistration.bind(workers);
        let registered = false;
        workers.register = () => (registered = true);
        globalThis.outcome = new Promise((tell) => {
          workers.getRegistration = (url) => find(url).finally(() => setTimeout(() => tell(registered)));
        });
      </script>`;
      await visit(site, "/own");
      assert.equal(await tab.evaluate(() => globalThis.outcome), false);
      assert.ok(await tab.$("#own"));
      assert.deepEqual(site.codings("/own"), ["other"]);
    });
  });
}
