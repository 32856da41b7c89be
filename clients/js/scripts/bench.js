// Usage: node scripts/bench.js DICTIONARY FRAME...
import { readFileSync } from "node:fs";
import { decode, Dictionary } from "../dist/index.js";

const [file, ...frames] = process.argv.slice(2).map((path) => readFileSync(path));
const dictionaries = [await Dictionary.parse(file)];

/** Decodes every frame, and gives the speed in MB/s of content. */
async function pass() {
  const start = performance.now();
  let bytes = 0;
  for (const frame of frames) bytes += (await decode(frame, { dictionaries, coding: frame[0] >> 5 === 6 ? "argot2" : "argot" })).length;
  return bytes / 1000 / (performance.now() - start);
}

const first = await pass();
let fastest = first;
for (const start = performance.now(); performance.now() - start < 1000; ) fastest = Math.max(fastest, await pass());
console.log(`first pass: ${first.toFixed(1)} MB/s\nwarm: ${fastest.toFixed(1)} MB/s`);
