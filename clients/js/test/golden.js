import { readFileSync } from "node:fs";
import { Dictionary } from "../dist/index.js";

export const golden = (file) => readFileSync(new URL(`../../../dictionaries/tests/golden/${file}`, import.meta.url));
export const manifest = JSON.parse(golden("manifest.json"));
export const dictionaries = await Promise.all(manifest.dictionaries.map(({ file }) => Dictionary.parse(golden(file))));
