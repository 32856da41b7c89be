import type { Content } from "./bytes.js";
import { refuse } from "./error.js";

const ZERO = 48;
const TIME_RADIXES = new Uint8Array(255).fill(10);
for (const [at, radix] of [[6, 2], [9, 4], [12, 3], [15, 6], [18, 6]]) TIME_RADIXES[at] = radix;

export function isDigit(byte: number): boolean {
  return byte >= ZERO && byte < ZERO + 10;
}

/** The digits of an earlier value, from which a new value differs by a number. */
export class Digits {
  number = 0;
  private start = 0;
  private length = 0;
  private time = false;
  /** The digits start at `first`, and are elastic up to `rigid`. Both count from `start`. */
  private first = 0;
  private rigid = 0;

  constructor(private readonly content: Content) {}

  read(start: number, length: number): void {
    const { bytes } = this.content;
    if (length > 255) refuse("no-source");
    this.start = start;
    this.length = length;
    this.time = length > 17 && bytes[start] === 34 && bytes[start + 5] === 45 && bytes[start + 8] === 45;
    this.time &&= bytes[start + 14] === 58 && bytes[start + 17] === 58;
    this.number = 0;
    let count = 0;
    for (let at = length - 1, unit = 1; at >= 0; at--) {
      if (!isDigit(bytes[start + at])) continue;
      if (++count > 15) break;
      this.number += unit * (bytes[start + at] - ZERO);
      unit *= this.radix(at);
      this.first = at;
    }
    if (!count) refuse("no-source");
    let rigid = this.first;
    while (rigid < length && isDigit(bytes[start + rigid])) rigid++;
    const padded = rigid - this.first > 1 && bytes[start + this.first] === ZERO;
    this.rigid = this.time || count > 15 || padded ? this.first : rigid;
  }

  /** Appends the value that was read, with `rest` as its number. */
  append(rest: number): void {
    const { content, start, length, first, rigid } = this;
    if (rest < 0 || rest >= 1e15) refuse("digits-overflow");
    let elastic = rest;
    for (let at = rigid; at < length; at++) {
      if (isDigit(content.bytes[start + at])) elastic = Math.floor(elastic / this.radix(at));
    }
    if (rigid === first && elastic) refuse("digits-overflow");
    let places = rigid === first ? 0 : 1;
    for (let power = 10; power <= elastic; power *= 10) places++;
    content.repeat(start, first);
    const front = content.extend(places);
    content.bytes.fill(ZERO, front, content.end);
    content.repeat(start + rigid, length - rigid);
    const { bytes, end } = content;
    for (let at = end - 1; at >= front; at--) {
      if (!isDigit(bytes[at])) continue;
      const radix = this.radix(at - front + first);
      const above = Math.floor(rest / radix);
      bytes[at] = ZERO + (rest - above * radix);
      rest = above;
    }
  }

  private radix(at: number): number {
    return this.time ? TIME_RADIXES[at] : 10;
  }
}
