import assert from "node:assert/strict";
import { buffer } from "node:stream/consumers";
import { test } from "node:test";
import { decode, DecoderStream, Dictionary } from "../dist/index.js";
import { dictionaries, golden, manifest } from "./golden.js";

/** Byte by byte, except in the middle of a long frame, where that would take seconds. */
function trickle(frame) {
  let at = 0;
  const pull = (controller) => {
    const step = at > 2000 && at < frame.length - 2000 ? 997 : 1;
    if (at < frame.length) controller.enqueue(frame.subarray(at, (at += step)));
    else controller.close();
  };
  return buffer(new ReadableStream({ pull }).pipeThrough(new DecoderStream({ dictionaries })));
}

for (const { file, content, repeat } of manifest.frames) {
  test(file, async () => {
    const expected = Buffer.concat(Array(repeat).fill(golden(content)));
    assert.ok(expected.equals(await decode(golden(file), { dictionaries })));
    assert.ok(expected.equals(await trickle(golden(file))));
  });
}

for (const { file, error } of manifest.badFrames) {
  test(file, async () => {
    await assert.rejects(decode(golden(file), { dictionaries }), { code: error });
    await assert.rejects(trickle(golden(file)), { code: error });
  });
}

for (const { file, error } of manifest.badDictionaries) {
  test(file, () => assert.rejects(Dictionary.parse(golden(file)), { code: error }));
}

test("a frame and a dictionary may each be an ArrayBuffer", async () => {
  const read = (file) => Uint8Array.from(golden(file)).buffer;
  const parsed = await Promise.all(manifest.dictionaries.map(({ file }) => Dictionary.parse(read(file))));
  assert.ok(golden("frames/example.txt").equals(await decode(read("frames/example.frame"), { dictionaries: parsed })));
});

test("content may reach the limit but not pass it", async () => {
  const frame = golden("frames/example.frame");
  const maxSize = golden("frames/example.txt").length;
  await decode(frame, { dictionaries, maxSize });
  await assert.rejects(decode(frame, { dictionaries, maxSize: maxSize - 1 }), { code: "too-large" });
});

test("zstd is loaded only for a frame that needs it", async () => {
  let loads = 0;
  const loadZstd = () => (loads++, import("fzstd"));
  await decode(golden("frames/example.frame"), { dictionaries, loadZstd });
  assert.equal(loads, 0);
  await decode(golden("frames/zstd.frame"), { dictionaries, loadZstd });
  assert.equal(loads, 1);
});
