import { width } from "./bytes.js";

/** An entry before it has slots: 64 × its symbol or bucket + its weight. */
export type Listing = number[];

/** Every table of a dictionary, in flat arrays. */
export class Tables {
  /** For each table: its bits, the shift from a slot to its hint, and where its hints start. */
  readonly heads: Int32Array;
  /** For each entry: its symbol, its start and its end. */
  readonly entries: Uint16Array;
  /** For each stretch of slots, its first entry. One for each slot could take gigabytes. */
  readonly hints: Int32Array;

  constructor(listings: Listing[]) {
    this.heads = new Int32Array(3 * listings.length);
    this.entries = new Uint16Array(3 * listings.reduce((sum, listing) => sum + listing.length, 0));
    const hints: number[] = [];
    let first = 0;
    listings.forEach((listing, table) => {
      if (!listing.length) return;
      listing.sort((a, b) => a - b);
      const { bits, slots } = divide(listing);
      const shift = Math.max(bits - width(listing.length) - 1, 0);
      this.heads.set([bits, shift, hints.length], 3 * table);
      for (let i = 0, end = 0, hinted = 0; i < listing.length; i++, first += 3) {
        this.entries[first] = listing[i] >> 6;
        this.entries[first + 1] = end;
        this.entries[first + 2] = end += slots[i];
        for (; hinted < end; hinted += 1 << shift) hints.push(first);
      }
    });
    this.hints = Int32Array.from(hints);
  }
}

export function mass(weight: number): number {
  return (5 + 2 * (weight & 1)) * ((1 << (weight >> 1)) >>> 0);
}

function divide(listing: Listing): { bits: number; slots: number[] } {
  const masses = listing.map((entry) => mass(entry & 63));
  const order = masses.map((_, i) => i).sort((a, b) => masses[a] - masses[b]);
  let massLeft = masses.reduce((sum, each) => sum + each);
  const bits = width(Math.min(massLeft / masses[order[0]], 8191)) + 2;
  let slotsLeft = 1 << bits;
  let toCome = order.length;
  const slots = order.slice();
  for (const i of order) {
    const share = Math.floor((masses[i] * slotsLeft + Math.floor(massLeft / 2)) / massLeft);
    slots[i] = Math.min(Math.max(share, 1), slotsLeft - --toCome);
    slotsLeft -= slots[i];
    massLeft -= masses[i];
  }
  return { bits, slots };
}
