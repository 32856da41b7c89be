// Usage: node scripts/bench.js DICTIONARY FRAME...
import { readFileSync } from "node:fs";
import { decode, Dictionary } from "../dist/index.js";

const [file, ...frames] = process.argv.slice(2).map((path) => readFileSync(path));
const options = { dictionaries: [await Dictionary.parse(file)] };

for (const round of ["warming up", "warm"]) {
  const start = performance.now();
  let bytes = 0;
  while (performance.now() - start < 1000) {
    for (const frame of frames) bytes += (await decode(frame, options)).length;
  }
  console.log(`${round}: ${(bytes / 1000 / (performance.now() - start)).toFixed(1)} MB/s of content`);
}
