import { execFileSync } from "node:child_process";
import { fileURLToPath } from "node:url";

export const binary = process.env.ARGOT ?? fileURLToPath(new URL("../../../target/debug/argot", import.meta.url));
export const argot = (args, input) => execFileSync(binary, args, { input, stdio: "pipe", maxBuffer: 1 << 26 });

let state = 1;
export const below = (n) => Math.floor(((state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32) * n);
export const many = (length, make) => Array.from({ length }, (_, i) => make(i));
export const WORDS = many(200, () => String.fromCharCode(...many(3 + below(7), () => 97 + below(26))));
export const words = (count) => many(count, () => WORDS[below(1 + below(200))]).join(" ");
const row = () => `<li id="${below(2 ** 32).toString(16)}"><b>${words(1).toUpperCase()}</b> ${words(8)}</li>\n`;
export const page = (rows) => `<!doctype html><title>${words(3)}</title><ul>${many(rows, row).join("")}</ul>`;
