import type { Format } from "./format.js";
import { AFTER, ANCHOR, BYTE, COPY, COPY_GROUP, FIRST_CONTEXT, PHRASE, PHRASE_GROUP, ROOT } from "./symbols.js";
import { type Listing, Tables } from "./tables.js";

export interface Transform {
  cutFront: number;
  cutBack: number;
  letterCase: number;
  prefix: Uint8Array;
  suffix: Uint8Array;
}

/** The parsed contents of a dictionary file. */
export interface Contents {
  transforms: Transform[];
  text: Uint8Array;
  /** Where each phrase starts in the text, and then the text's length. */
  starts: Int32Array;
  /** The weights of the symbols, and then those of the buckets. */
  weights: Uint8Array;
  contexts: { name: number; listing: Listing }[];
  formats: Format[];
  priors: Map<number, Uint8Array>;
}

const BUCKETS = [10, 10, 12, 34, ...Array.from({ length: 15 }, (_, i) => 2 * (i + 5))];
export const BUCKET_COUNT = BUCKETS.reduce((sum, count) => sum + count);

/** A dictionary's contents, arranged for decoding. Where a table is 0, there is none. */
export class Model {
  readonly tables: Tables;
  readonly byteTables: Uint16Array;
  /** For each symbol, the table that follows it, and its anchor. */
  readonly afters: Uint16Array;
  readonly anchors: Uint16Array;
  readonly kinds: Uint8Array;
  private readonly named = new Map<number, number>();
  /** Most look-ups of tails miss, and one bit here says so faster than the map. */
  private readonly filter = new Uint8Array(65536);

  constructor(readonly contents: Contents) {
    const { text, starts, weights, contexts } = contents;
    const symbols = PHRASE + starts.length - 1;
    const listings: Listing[] = Array.from({ length: COPY_GROUP + 10 }, () => []);
    for (let symbol = 1; symbol < symbols; symbol++) {
      let table = ROOT;
      if (symbol >= PHRASE) table = PHRASE_GROUP + text[starts[symbol - PHRASE]];
      else if (symbol >= COPY) table = COPY_GROUP + ((symbol - COPY) >> 6);
      listings[table].push(64 * symbol + weights[symbol]);
    }
    let next = symbols;
    for (const length of BUCKETS) listings.push(Array.from({ length }, (_, bucket) => 64 * bucket + weights[next++]));
    this.kinds = new Uint8Array(FIRST_CONTEXT + contexts.length);
    for (const { name, listing } of contexts) {
      this.named.set(name, listings.length);
      this.filter[name & 65535] |= 1 << ((name >> 20) & 7);
      this.kinds[listings.length] = name >> 20;
      listings.push(listing);
    }
    this.tables = new Tables(listings);
    this.byteTables = new Uint16Array(256).map((_, byte) => this.context(BYTE, byte) || ROOT);
    this.anchors = new Uint16Array(symbols).map((_, symbol) => this.context(ANCHOR, symbol));
    this.afters = new Uint16Array(symbols).map((_, symbol) => {
      const phrase = symbol - PHRASE;
      return this.context(AFTER, symbol) || (phrase < 0 ? 0 : this.tailTable(text, starts[phrase], starts[phrase + 1]));
    });
  }

  context(kind: number, key: number): number {
    return (this.filter[key & 65535] >> (kind & 7)) & 1 ? (this.named.get((kind << 20) | key) ?? 0) : 0;
  }

  /** The table that follows these bytes, of which there is at least one. */
  tailTable(bytes: Uint8Array, start: number, end: number): number {
    let low = 0;
    let high = 0;
    for (let i = Math.max(start, end - 8); i < end; i++) {
      low = (low >>> 8) | (high << 24);
      high = (high >>> 8) | (bytes[i] << 24);
    }
    for (let order = 8; order >= 2; order--) {
      const mixed = Math.imul(high, 0x85ebca6b);
      const table = this.context(order, Math.imul(low ^ ((mixed << 15) | (mixed >>> 17)), 0x9e3779b1) >>> 12);
      if (table) return table;
      low = (low >>> 8) | (high << 24);
      high >>>= 8;
    }
    return this.byteTables[bytes[end - 1]];
  }
}
