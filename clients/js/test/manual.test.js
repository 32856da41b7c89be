import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { test } from "node:test";
import { promisify } from "node:util";
import { createFetch } from "../dist/index.js";
import { CONTENT, example, Site, until } from "./site.js";

test("the manual's example fetches a page through the proxy", async (t) => {
  const site = await Site.start(t);
  const args = ["--input-type=module", "-e", example("js").replace("https://shop.example", site.url)];
  const { stdout } = await promisify(execFile)(process.execPath, args, { cwd: new URL("..", import.meta.url) });
  assert.equal(stdout, `${CONTENT}${site.tag}\n`);
});

for (const [history, coding] of [[false, "argot"], [true, "argot2"]]) {
  test(`the proxy's responses come in ${coding} once its dictionary has arrived`, async (t) => {
    const site = await Site.start(t);
    const fetch = createFetch({ history });
    await until(`a page is in ${coding}`, async () => {
      assert.equal(await (await fetch(`${site.url}/page`)).text(), CONTENT + site.tag);
      return site.seen("/page").some(({ request, response }) => request["argot-dictionaries"] && response["content-encoding"] === coding);
    });
  });
}
