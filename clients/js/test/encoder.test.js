import assert from "node:assert/strict";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { decode, Dictionary } from "../dist/index.js";
import { argot, below, many, page, WORDS, words } from "./samples.js";

const item = (i) => ({
  id: 990 + i,
  at: new Date(1.7e12 + i * 61000).toISOString(),
  price: below(9999) / 100,
  tags: many(below(4), () => words(1)),
  ...(below(3) ? { owner: { name: words(2), active: !below(2) } } : { [WORDS[below(20)]]: null }),
});
const record = (i) => Buffer.from(Uint32Array.of(1000 + 7 * i, 5e6 - 300 * i + below(4), below(3)).buffer);

const INPUTS = {
  page: page(300),
  json: JSON.stringify(many(100, item)),
  "renamed json": JSON.stringify(many(100, item)).replaceAll('"price"', '"unit_price"').replaceAll('"owner"', '"Owner"'),
  "indented json": JSON.stringify(many(30, item), null, 2),
  events: many(1500, (i) => `data: ${JSON.stringify(item(i))}\n\n`).join(""),
  records: Buffer.concat(many(4000, record)),
  noise: Buffer.from(many(140000, () => below(256))),
};

const folder = mkdtempSync(join(tmpdir(), "argot-"));
after(() => rmSync(folder, { recursive: true }));
const samples = join(folder, "samples");
mkdirSync(samples);
for (let i = 0; i < 20; i++) {
  writeFileSync(join(samples, `${i}.html`), page(10));
  writeFileSync(join(samples, `${i}.json`), JSON.stringify(many(8, item)));
}
argot(["train", samples, "--out", join(folder, "site")]);
const file = join(folder, "site.argot");
const dictionaries = [await Dictionary.parse(readFileSync(file))];

for (const [name, input] of Object.entries(INPUTS)) {
  test(`${name} from the encoder`, async () => {
    for (const [coding, level] of [["argot", "live"], ["argot", "best"], ["argot2", "live"], ["argot2", "best"]]) {
      for (const dictionary of [[], ["-D", file]]) {
        const args = ["encode", "--coding", coding, "--level", level, ...dictionary, ...(name === "events" ? ["--flush-events"] : [])];
        assert.ok(Buffer.from(input).equals(await decode(argot(args, input), { coding, dictionaries })), args.join(" "));
      }
    }
  });
}
