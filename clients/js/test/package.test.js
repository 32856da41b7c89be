import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";
import { fileURLToPath } from "node:url";
import { golden } from "./golden.js";

const PROGRAM = `
  import { readFileSync } from "node:fs";
  import { decode } from "argot-client";
  process.stdout.write(await decode(readFileSync(0)));`;

const TYPED_PROGRAM = `
  import { ArgotError, createFetch, decode, DecoderStream, Dictionary } from "argot-client";
  import type { DecodeOptions, DictionaryStorage, FetchOptions, StoredDictionary, Zstd } from "argot-client";
  declare const storage: DictionaryStorage, loadZstd: () => Zstd;
  const stored: StoredDictionary[] = await storage.load();
  const fetching: FetchOptions = { storage, loadZstd, history: false, onError: (error) => error instanceof ArgotError && error.code };
  const response: Response = await createFetch(fetching)("https://shop.example/");
  const decoding: DecodeOptions = { coding: "argot2", dictionaries: [await Dictionary.parse(stored[0].bytes)] };
  new Response(response.body?.pipeThrough(new DecoderStream(decoding)));
  await decode(await response.arrayBuffer(), decoding);
  // @ts-expect-error: it is internal.
  decoding.dictionaries?.[0].model;`;

test("the package exports what it promises, and no more", async () => {
  assert.deepEqual(Object.keys(await import("argot-client")), ["ArgotError", "DecoderStream", "Dictionary", "createFetch", "decode"]);
  await assert.rejects(import("argot-client/dist/negotiator.js"), { code: "ERR_PACKAGE_PATH_NOT_EXPORTED" });
});

test("the tarball installs, decodes and has its types", (t) => {
  const cwd = mkdtempSync(join(tmpdir(), "argot-"));
  t.after(() => rmSync(cwd, { recursive: true }));
  const run = (command, args, input) => execFileSync(command, args, { cwd, input, stdio: "pipe" });
  // Without scripts, as a build would rewrite files that other tests are reading.
  run("npm", ["pack", "--ignore-scripts", fileURLToPath(new URL("..", import.meta.url))]);
  const [tarball] = readdirSync(cwd);
  writeFileSync(join(cwd, "package.json"), "{}");
  run("npm", ["install", "--prefer-offline", "--no-audit", `./${tarball}`]);
  const content = run(process.execPath, ["--input-type=module", "-e", PROGRAM], golden("frames/records.frame"));
  assert.equal(content.toString("hex"), "61ff3062013121630031");

  writeFileSync(join(cwd, "program.mts"), TYPED_PROGRAM);
  const tsc = fileURLToPath(new URL("../node_modules/typescript/bin/tsc", import.meta.url));
  run(process.execPath, [tsc, "--noEmit", "--strict", "--skipDefaultLibCheck", "--module", "nodenext", "program.mts"]);
});
