import { EMPTY } from "../bytes.js";

export const CELL_COUNT = 32768;

export const enum Question { Byte, IsByte, Kind, Cursor, Source, Offset, Back, Shift, Marks, Length, Places, Same, Difference }

const KNOTS = [
  22, 36, 60, 98, 162, 267, 439, 720, 1179, 1921, 3108, 4971, 7812, 11955, 17625, 24743, 32768,
  40793, 47911, 53581, 57724, 60565, 62428, 63615, 64357, 64816, 65097, 65269, 65374, 65438, 65476, 65500, 65514,
];
const CHANCES = /* @__PURE__ */ Uint16Array.from({ length: 4096 }, (_, logit) => {
  const knot = logit >> 7;
  return KNOTS[knot] + (((KNOTS[knot + 1] - KNOTS[knot]) * (logit & 127)) >> 7);
});

/** Reads the answers in a changes segment's payload, and teaches them to the model in `cells`. */
export class Answers {
  cells: Int16Array = new Int16Array(0);
  private payload = EMPTY;
  private at = 0;
  /** These three are 32 bits each, held as signed numbers. */
  private low = 0;
  private high = 0;
  private value = 0;
  /** The rows of the question that was asked last, or -1 for a row that it lacks. */
  private row0 = 0;
  private row1 = 0;
  private row2 = 0;
  private row3 = 0;
  private rate = 0;

  start(payload: Uint8Array): void {
    this.payload = payload;
    this.at = this.low = 0;
    this.high = -1;
    for (let i = 0; i < 4; i++) this.shift();
  }

  /** Sets the question, and its one to four contexts, for the next `symbol`, `number` or `signed`. */
  ask(question: Question, first: number, second = -1, third = -1, fourth = -1): this {
    this.row0 = row(4 * question + 1, first);
    this.row1 = row(4 * question + 2, second);
    this.row2 = row(4 * question + 3, third);
    this.row3 = row(4 * question + 4, fourth);
    this.rate = question === Question.Byte ? 400 : 640;
    return this;
  }

  symbol(bits: number): number {
    let node = 1;
    for (let i = 0; i < bits; i++) node = 2 * node + this.bit(node);
    return node - (1 << bits);
  }

  /** Reads a number, which is below 2⁵¹. */
  number(): number {
    let fours = 0;
    while (fours < 48 && this.bit(fours)) fours += 4;
    const twos = this.bit(fours + 1);
    const width = fours + 2 * twos + this.bit(fours + 2 + twos);
    let number = width ? 1 : 0;
    for (let i = 1; i < width; i++) number = 2 * number + (number < 8 ? this.bit(64 * number + width) : this.even());
    return number;
  }

  signed(): number {
    const number = this.number();
    return number % 2 ? -(number + 1) / 2 : number / 2;
  }

  even(): number {
    return this.decode(32768);
  }

  private bit(node: number): number {
    const { cells, row1, row2, row3 } = this;
    const place0 = (this.row0 + node) & (CELL_COUNT - 1);
    const place1 = (row1 + node) & (CELL_COUNT - 1);
    const place2 = (row2 + node) & (CELL_COUNT - 1);
    const place3 = (row3 + node) & (CELL_COUNT - 1);
    const sum = cells[place0] + (row1 < 0 ? 0 : cells[place1]) + (row2 < 0 ? 0 : cells[place2]) + (row3 < 0 ? 0 : cells[place3]);
    const chance = CHANCES[Math.max(0, Math.min((sum >> 3) + 2048, 4095))];
    const bit = this.decode(chance);
    const change = (((bit << 16) - chance) * this.rate + 32768) >> 16;
    cells[place0] += change;
    if (row1 >= 0) cells[place1] += change;
    if (row2 >= 0) cells[place2] += change;
    if (row3 >= 0) cells[place3] += change;
    return bit;
  }

  private decode(chance: number): number {
    const range = (this.high - this.low) | 0;
    // In halves, so that no product passes 32 bits.
    const split = (this.low + Math.imul(range >>> 16, chance) + (Math.imul(range & 65535, chance) >>> 16)) | 0;
    const bit = this.value >>> 0 <= split >>> 0 ? 1 : 0;
    if (bit) this.high = split;
    else this.low = (split + 1) | 0;
    while (!((this.low ^ this.high) >>> 24)) this.shift();
    return bit;
  }

  private shift(): void {
    this.low <<= 8;
    this.high = (this.high << 8) | 255;
    this.value = (this.value << 8) | (this.at < this.payload.length ? this.payload[this.at++] : 0);
  }
}

function row(slot: number, context: number): number {
  return context < 0 ? -1 : Math.imul((slot << 24) | context, 0x9e3779b1) >>> 17;
}
