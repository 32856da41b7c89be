import { Content, grown } from "../bytes.js";

/** The most content in a run of changes, and in a body that joins a history. */
export const BODY_LIMIT = 4194304;

/** What a frame may draw on. */
export interface Sources {
  bodyAt?: (distance: number) => Body | undefined;
  model?: Int16Array;
}

/** What a whole body adds to a history. It has a model if all of it came as changes. */
export interface Addition {
  body: Body;
  model?: Int16Array;
}

/** A mark is one number: 256 × `at` + 4 × `next` + `heat`. */
export const markAt = (mark: number): number => mark >> 8;
export const markNext = (mark: number): number => (mark >> 2) & 63;
export const markHeat = (mark: number): number => mark & 3;

/** A source of copies: content, and the places where copies have ended in it. */
export class Body {
  readonly content = new Content();
  marks = new Int32Array(0);
  markCount = 0;

  get memory(): number {
    return this.content.bytes.byteLength + this.marks.byteLength;
  }

  /** The byte at `offset`, or 256 if there is none. */
  byteAt(offset: number): number {
    return offset >= 0 && offset < this.content.end ? this.content.bytes[offset] : 256;
  }

  addMark(at: number, next: number, heat: number): void {
    if (this.markCount === this.marks.length) this.marks = grown(this.marks, 2 * this.markCount + 16);
    this.marks[this.markCount++] = (at << 8) | (next << 2) | heat;
  }

  /** The index of the first mark above `offset`. */
  markAfter(offset: number): number {
    let low = 0;
    for (let high = this.markCount; low < high; ) {
      const middle = (low + high) >> 1;
      if (markAt(this.marks[middle]) <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** Frees the spare capacity. */
  trimmed(): this {
    this.content.bytes = this.content.bytes.slice(0, this.content.end);
    this.marks = this.marks.slice(0, this.markCount);
    return this;
  }
}

/** Copies content that is to join a history without marks or a model, unless it turns out too long. */
export class Joining {
  private body? = new Body();

  add(bytes: Uint8Array): void {
    const content = this.body?.content;
    if (content && content.end + bytes.length <= BODY_LIMIT) {
      content.limit = BODY_LIMIT;
      content.append(bytes);
    } else this.body = undefined;
  }

  finish(): Addition | undefined {
    return this.body && { body: this.body.trimmed() };
  }
}
