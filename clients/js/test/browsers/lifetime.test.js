import assert from "node:assert/strict";
import { join } from "node:path";
import { test } from "node:test";
import { setTimeout as sleep } from "node:timers/promises";
import { CONTENT, folder, Site, until } from "../site.js";
import { BROWSERS } from "./launch.js";

/** Firefox ends a worker 60 s after its last event. */
const PAUSE = 65_000;

async function readSlowBody(t, browser, hasTag) {
  const site = await Site.start(t);
  const tab = await browser.newPage();
  await tab.goto(site.url);
  await until("a response is in argot", async () => {
    await tab.evaluate(async () => (await fetch("/data")).text());
    return site.codings("/data").includes("argot");
  });
  if (!hasTag) site.tag = "";
  await tab.goto(site.url);
  const body = tab.evaluate(async () => (await fetch("/slow")).text().catch(() => "failed"));
  await until("the body has begun", () => site.codings("/slow").includes("argot"));
  return async () => {
    await sleep(PAUSE);
    site.finish();
    return body;
  };
}

test("in Firefox a slow body is whole if a page has the tag, and otherwise fails", async (t) => {
  const browser = await BROWSERS.Firefox(join(folder, "Firefox"));
  t.after(() => browser.close());
  const readers = [await readSlowBody(t, browser, true), await readSlowBody(t, browser, false)];
  const [helped, alone] = await Promise.all(readers.map((finish) => finish()));
  assert.ok(helped.endsWith(`${CONTENT}<p id=end>`));
  assert.equal(alone, "failed");
});
