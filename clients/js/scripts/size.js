// Fails if what a page must load passes its budget with gzip. zstd is loaded apart, when a frame needs it.
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

function size(...external) {
  const options = { entryPoints: ["dist/index.js"], bundle: true, minify: true, format: "esm", external: ["fzstd", ...external], write: false };
  return gzipSync(buildSync(options).outputFiles[0].contents, { level: 9 }).length;
}

const whole = size();
const core = size("./dist/argot2/*");
for (const [part, bytes, budget] of [["argot", core, 15000], ["argot2", whole - core, 8000]]) {
  console.log(`${part}: ${bytes} bytes of ${budget}`);
  if (bytes > budget) process.exitCode = 1;
}
console.log(`${whole} bytes in all, minified and with gzip`);
