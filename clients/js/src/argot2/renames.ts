import { Content, SEGMENT_LIMIT } from "../bytes.js";
import { refuse } from "../error.js";
import type { Rename } from "./rename-list.js";

const QUOTE = 34, SPACE = 32, COLON = 58;
const IN_WORD = /* @__PURE__ */ Uint8Array.from({ length: 256 }, (_, byte) => Number(/\w/.test(String.fromCharCode(byte))));

/** Turns a draft into the content that it stands for. */
export function restore(draft: Uint8Array, renames: Rename[]): Uint8Array {
  const text = characters(draft);
  const words = new Map<string, Uint8Array>();
  const keys = new Map<string, Uint8Array>();
  /** The first bytes of the old names, which spare most words a look-up. */
  const initials = new Uint8Array(256);
  const content = new Content();
  content.limit = SEGMENT_LIMIT;
  const append = (bytes: Uint8Array, start: number, end: number): void => {
    if (content.end + end - start > SEGMENT_LIMIT) refuse("bad-renames");
    content.append(bytes, start, end - start);
  };

  let done = 0;
  let applied = 0;
  for (let place = 0, end = 0; ; place++) {
    let start = end;
    while (start < draft.length && !IN_WORD[draft[start]]) start++;
    if (start === draft.length) break;
    for (end = start; end < draft.length && IN_WORD[draft[end]]; ) end++;

    if (applied < renames.length && renames[applied].place === place) {
      const { isKey, edit } = renames[applied++];
      const old = isKey ? keyAt(draft, text, start) || refuse("bad-renames") : text.slice(start, end);
      (isKey ? keys : words).set(old, Uint8Array.from(edit(old), (character) => character.charCodeAt(0)));
      initials[draft[start]] = 1;
    }
    if (start < done || !initials[draft[start]]) continue;
    let old = keyAt(draft, text, start);
    const name = keys.get(old) ?? words.get((old = text.slice(start, end)));
    if (!name) continue;
    append(draft, done, start);
    append(name, 0, name.length);
    done = start + old.length;
  }
  if (applied < renames.length) refuse("bad-renames");
  append(draft, done, draft.length);
  return content.bytes.slice(0, content.end);
}

/** The key that the word at `start` starts, or the empty string. */
function keyAt(draft: Uint8Array, text: string, start: number): string {
  const end = draft[start - 1] === QUOTE ? text.indexOf('"', start) : -1;
  return end >= 0 && draft[draft[end + 1] === SPACE ? end + 2 : end + 1] === COLON ? text.slice(start, end) : "";
}

/** A character for each byte. In pieces, as a call takes only so many arguments. */
function characters(bytes: Uint8Array): string {
  let text = "";
  for (let at = 0; at < bytes.length; at += 8192) text += Reflect.apply(String.fromCharCode, null, bytes.subarray(at, at + 8192)) as string;
  return text;
}
