import type { Reader } from "../bytes.js";
import { refuse } from "../error.js";

/** Names are strings with a character for each byte. */
type Edit = (old: string) => string;

export interface Rename {
  /** The number of the draft's word at which the old name starts. */
  place: number;
  isKey: boolean;
  edit: Edit;
}

const ALPHABET = "abcdefghijklmnopqrstuvwxyz_-";
const JOINT_OR_HUMP = /[_-]|([a-z])(?=[A-Z])/g;

// Only ASCII letters have a case here, so these are given nothing else.
const upper: Edit = (letters) => letters.toUpperCase();
const lower: Edit = (letters) => letters.toLowerCase();

const JOINTS: Edit[] = [
  (old) => old,
  (old) => old.replace(/[_-][a-z]?/g, (joint) => upper(joint.slice(1))),
  (old) => old.replace(JOINT_OR_HUMP, "$1_"),
  (old) => old.replace(JOINT_OR_HUMP, "$1-"),
];
const LETTERS: Edit[] = [
  (old) => old,
  (old) => old.replace(/^[a-z]/, upper),
  (old) => old.replace(/[a-z]+/g, upper),
  (old) => old.replace(/[A-Z]+/g, lower),
];

/** Takes the list from the front of a payload. */
export function readRenames(payload: Reader): Rename[] {
  const list = new Bits(payload);
  const count = list.number(1, 255) + 1;
  const renames: Rename[] = [];
  while (renames.length < count) {
    const previous = renames.at(-1);
    const place = (previous ? previous.place + 1 : 0) + list.number(3);
    renames.push(previous && list.bits(1) ? { ...previous, place } : { place, isKey: list.bits(1) === 1, edit: readEdit(list) });
  }
  return renames;
}

function readEdit(list: Bits): Edit {
  const form = list.bits(2);
  if (form === 3) {
    const joints = JOINTS[list.bits(2)];
    const letters = LETTERS[list.bits(2)];
    return (old) => letters(joints(old));
  }
  const cut = form && list.number(1);
  const text = list.text();
  if (!form) return () => text;
  return (old) => {
    if (cut > old.length) refuse("bad-renames");
    return form === 1 ? old.slice(0, old.length - cut) + text : text + old.slice(cut);
  };
}

class Bits {
  private byte = 0;
  private left = 0;

  constructor(private readonly reader: Reader) {}

  bits(count: number): number {
    let value = 0;
    for (let i = 0; i < count; i++) {
      if (!this.left) [this.byte, this.left] = [this.reader.byte(), 8];
      value = 2 * value + ((this.byte >> --this.left) & 1);
    }
    return value;
  }

  number(order: number, most = Infinity): number {
    let zeros = 0;
    while (!this.bits(1)) if (++zeros > 16) refuse("bad-renames");
    const value = this.bits(order + zeros) + (1 << (order + zeros)) - (1 << order);
    return value > most ? refuse("bad-renames") : value;
  }

  text(): string {
    let text = "";
    for (const length = this.number(2, 255); text.length < length; ) {
      const code = this.bits(5);
      text += code < 28 ? ALPHABET[code] : String.fromCharCode(32 * (code - 28) + this.bits(5));
    }
    return text;
  }
}
