import { grown } from "./bytes.js";
import { mix } from "./format.js";
import type { Rans } from "./rans.js";
import { mass } from "./tables.js";

/** Reads answers, with odds that follow the answers so far. */
export class Questions {
  /** For each name, where its 16 counts start. */
  private readonly places = new Map<number, number>();
  private counts = new Uint16Array(1024);

  constructor(
    private readonly rans: Rans,
    private readonly priors: Map<number, Uint8Array>,
  ) {}

  startSegment(): void {
    if (this.places.size > 16384) this.places.clear();
  }

  ask(question: number, choices: number): number {
    const first = this.places.get(question >>> 12) ?? this.add(question >>> 12);
    const { counts, rans } = this;
    let total = 0;
    for (let i = 0; i < choices; i++) total += counts[first + i];
    const scale = (((4096 - choices) << 16) / total) | 0;
    const slot = rans.x & 4095;
    for (let answer = 0, sum = 0, start = 0; ; answer++) {
      sum += counts[first + answer];
      const end = answer + 1 === choices ? 4096 : (Math.imul(sum, scale) >> 16) + answer + 1;
      if (slot < end) {
        rans.advance(12, slot - start, end - start);
        if ((counts[first + answer] += 16) > 2048) {
          for (let i = first; i < first + 16; i++) counts[i] = (counts[i] + 1) >> 1;
        }
        return answer;
      }
      start = end;
    }
  }

  amount(question: number): number {
    const high = this.ask(question, 13);
    const bucket = 16 * high + this.ask(mix(question, high), 16);
    const extra = Math.max(bucket >> 2, 1) - 1;
    const lowBits = Math.min(extra, 30);
    const low = this.rans.raw(lowBits);
    return (((bucket - 4 * extra) << (extra - lowBits)) + this.rans.raw(extra - lowBits)) * (1 << lowBits) + low;
  }

  private add(name: number): number {
    const first = 16 * this.places.size;
    if (first === this.counts.length) this.counts = grown(this.counts, 2 * first);
    this.counts.fill(1, first, first + 16);
    for (const prior of this.priors.get(name) ?? []) this.counts[first + (prior >> 4)] += mass(prior & 15);
    this.places.set(name, first);
    return first;
  }
}
