// Fails if what a page must load passes 15 KB with gzip. zstd is loaded apart, when a frame needs it.
import { gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const options = { entryPoints: ["dist/index.js"], bundle: true, minify: true, format: "esm", external: ["fzstd"], write: false };
const size = gzipSync(buildSync(options).outputFiles[0].contents, { level: 9 }).length;
console.log(`${size} bytes, minified and with gzip`);
if (size > 15000) process.exitCode = 1;
