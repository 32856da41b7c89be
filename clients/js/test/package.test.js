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

test("the tarball installs and decodes", (t) => {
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
});
