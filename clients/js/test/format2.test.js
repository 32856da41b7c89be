import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { Joining } from "../dist/argot2/body.js";
import { Format2 } from "../dist/argot2/format2.js";
import { PRIMER } from "../dist/argot2/primer.js";
import { readRenames } from "../dist/argot2/rename-list.js";
import { restore } from "../dist/argot2/renames.js";
import { Reader } from "../dist/bytes.js";
import { decodeFrame } from "../dist/frame.js";
import { ArgotError, decode, DecoderStream, Dictionary } from "../dist/index.js";
import { golden } from "./golden.js";
import { below, many } from "./samples.js";

const read = (file) => golden(`format-2/${file}`);
const manifest = JSON.parse(read("manifest.json"));
const dictionaries = await Promise.all(manifest.dictionaries.map(({ file }) => Dictionary.parse(read(file))));
const contentOf = ({ content, repeat = 1 }) => Buffer.concat(Array(repeat).fill(read(content)));

/** Decodes body `number` after the `earlier` ones, each a number with what it added. */
async function decodeAfter(earlier, number, frame) {
  const before = earlier.filter((held) => held.number < number);
  const bodyAt = (distance) => before.find((held) => number - held.number === distance)?.body;
  const format = new Format2({ bodyAt, model: before.findLast((held) => held.model)?.model }, true);
  const chunks = [frame];
  const content = await buffer(decodeFrame(() => chunks.pop(), { dictionaries }, format));
  return { content, addition: format.finish() };
}

async function replay(name) {
  const earlier = [];
  for (const body of manifest.histories.find((history) => history.name === name)?.bodies ?? []) {
    const { number, file } = body;
    if (file) {
      const { content, addition } = await decodeAfter(earlier, number, read(file)).catch((error) => assert.fail(`${file}: ${error.message}`));
      assert.ok(contentOf(body).equals(content), file);
      earlier.push({ number, ...addition });
    } else {
      const joining = new Joining();
      joining.add(contentOf(body));
      earlier.push({ number, ...joining.finish() });
    }
  }
  return earlier;
}

test("the primer is the one in the specification", () => {
  assert.ok(readFileSync(new URL("../../../dictionaries/src/changes/primer.bin", import.meta.url)).equals(Buffer.from(PRIMER, "base64")));
});

for (const { name } of manifest.histories) test(`the history ${name}`, () => replay(name));

for (const { file, error, history, number } of manifest.badFrames) {
  test(file, async () => assert.rejects(decodeAfter(await replay(history), number, read(file)), { code: error }));
}

test("a frame that stands alone is decoded if its coding is named", async () => {
  const options = { coding: "argot2", dictionaries };
  const alone = manifest.histories.map(({ bodies }) => bodies[0]).filter(({ file }) => file);
  assert.ok(alone.length);
  for (const body of alone) {
    const frame = read(body.file);
    assert.ok(contentOf(body).equals(await decode(frame, options)));
    assert.ok(contentOf(body).equals(await buffer(new Blob([frame]).stream().pipeThrough(new DecoderStream(options)))));
    await assert.rejects(decode(frame, { dictionaries }), { code: "unknown-version" });
  }
  await assert.rejects(decode(golden("frames/example.frame"), options), { code: "not-a-frame" });
});

test("a damaged frame gives an ArgotError, and leaves its history as it was", async () => {
  for (const { name, bodies } of manifest.histories) {
    const earlier = await replay(name);
    const short = bodies.filter((body) => body.file && contentOf(body).length < 20000);
    for (let i = 0; short.length && i < 150; i++) {
      const { number, file } = short[below(short.length)];
      const frame = read(file);
      const at = below(frame.length);
      frame[at] ^= 1 + below(255);
      await assert.rejects(decodeAfter(earlier, number, below(8) ? frame : frame.subarray(0, at)), ArgotError, `${file} at ${at}`);
    }
    for (const body of short) assert.ok(contentOf(body).equals((await decodeAfter(earlier, body.number, read(body.file))).content));
  }
});

test("any list of renames gives content or bad-renames", () => {
  const draft = Buffer.from('{"user_id":"user_id","tag-Name" :"a tagName \xff"}'.repeat(20), "latin1");
  let restored = 0;
  for (let i = 0; i < 3000; i++) {
    try {
      restore(draft, readRenames(new Reader(Uint8Array.from(many(below(40), () => below(256))), "bad-renames")));
      restored++;
    } catch (error) {
      assert.equal(error.code, "bad-renames");
    }
  }
  assert.ok(restored > 100);
});
