// Builds the scripts that the proxy includes, so that building it needs no Node. `--check` only compares them.
import { readFileSync, writeFileSync } from "node:fs";
import { brotliCompressSync, gzipSync } from "node:zlib";
import { buildSync } from "esbuild";

const BUILT = "// Built from clients/js/worker by `npm run worker`.";
// Every visitor downloads the loader, so it has none.
const BANNERS = { loader: "", worker: `${BUILT} Includes fzstd: Copyright (c) 2020 Arjun Barrett, MIT License.`, removal: BUILT };

for (const [name, js] of Object.entries(BANNERS)) {
  // A service worker has no dynamic import. Bundled, fzstd is still not run until a frame needs it.
  const options = { entryPoints: [`worker/${name}.ts`], bundle: true, minify: true, target: "es2023", banner: { js }, write: false };
  const { contents } = buildSync(options).outputFiles[0];
  const path = `../../proxy/src/route/worker/${name}.js`;
  if (!process.argv.includes("--check")) writeFileSync(path, contents);
  else if (!readFileSync(path).equals(contents)) {
    console.error(`proxy/src/route/worker/${name}.js is out of date; run \`npm --prefix clients/js run worker\``);
    process.exitCode = 1;
  }
  console.log(`${name}.js: ${brotliCompressSync(contents).length} bytes with br, ${gzipSync(contents, { level: 9 }).length} with gzip`);
}
