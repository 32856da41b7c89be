import { EMPTY } from "./bytes.js";
import type { Tables } from "./tables.js";

const INVERSES = Float64Array.from({ length: 16 }, (_, bits) => 2 ** -bits);

/** Reads a payload. The 48-bit state is exact in a double, and `&` gives its low bits. */
export class Rans {
  x = 0;
  private payload = EMPTY;
  private at = 0;

  constructor(private readonly tables: Tables) {}

  start(payload: Uint8Array): void {
    this.payload = payload;
    this.at = payload.length & 1;
    this.x = this.at ? payload[0] : 0;
    for (let i = 0; i < 3; i++) this.advance(0, 0, 1);
  }

  get finished(): boolean {
    return this.x === 0 && this.at === this.payload.length;
  }

  /** `within` is the slot less the entry's start. */
  advance(bits: number, within: number, slots: number): void {
    let x = slots * Math.floor(this.x * INVERSES[bits]) + within;
    if (x < 4294967296 && this.at < this.payload.length) {
      x = x * 65536 + ((this.payload[this.at] << 8) | this.payload[this.at + 1]);
      this.at += 2;
    }
    this.x = x;
  }

  entry(table: number): number {
    const { heads, entries, hints } = this.tables;
    const bits = heads[3 * table];
    const slot = this.x & ((1 << bits) - 1);
    let entry = hints[heads[3 * table + 2] + (slot >> heads[3 * table + 1])];
    while (entries[entry + 2] <= slot) entry += 3;
    const start = entries[entry + 1];
    this.advance(bits, slot - start, entries[entry + 2] - start);
    return entries[entry];
  }

  uniform(bits: number, slots: number): number {
    const slot = this.x & ((1 << bits) - 1);
    const value = (slot / slots) | 0;
    this.advance(bits, slot - value * slots, slots);
    return value;
  }

  raw(bits: number): number {
    return bits <= 15 ? this.uniform(bits, 1) : this.uniform(15, 1) + 32768 * this.uniform(bits - 15, 1);
  }

  inBucket(bucket: number): number {
    const extra = Math.max(bucket >> 1, 1) - 1;
    return ((bucket - 2 * extra) << extra) + this.raw(extra);
  }

  number(table: number): number {
    return this.inBucket(this.entry(table));
  }
}
