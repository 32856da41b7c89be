import { refuse } from "./error.js";

/** The most content in a segment, other than one of records. */
export const SEGMENT_LIMIT = 131072;
export const RECORDS_LIMIT = 1048576;
export const EMPTY: Uint8Array = new Uint8Array(0);

/** Reads bytes from the front, and refuses with `error` past the end. */
export class Reader {
  private at = 0;

  constructor(
    private readonly bytes: Uint8Array,
    private readonly error: string,
  ) {}

  get left(): number {
    return this.bytes.length - this.at;
  }

  byte(): number {
    return this.left ? this.bytes[this.at++] : refuse(this.error);
  }

  take(count: number): Uint8Array {
    if (count > this.left) refuse(this.error);
    return this.bytes.subarray(this.at, (this.at += count));
  }

  varint(): number {
    for (let shift = 0, value = 0; shift < 28; shift += 7) {
      const byte = this.byte();
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
    return refuse(this.error);
  }
}

/** Bytes that grow at their end, up to `limit`. */
export class Content {
  bytes = new Uint8Array(4096);
  end = 0;
  limit = 0;

  /** Adds `count` bytes for the caller to fill, and returns where they start. */
  extend(count: number): number {
    const start = this.end;
    this.end += count;
    if (this.end > this.limit) refuse("long-segment");
    if (this.end > this.bytes.length) this.bytes = grown(this.bytes, this.end * 2);
    return start;
  }

  push(byte: number): void {
    const at = this.extend(1);
    this.bytes[at] = byte;
  }

  append(source: Uint8Array, start = 0, count = source.length): void {
    const at = this.extend(count);
    const bytes = this.bytes;
    if (count > 48) bytes.set(source.subarray(start, start + count), at);
    else for (let i = 0; i < count; i++) bytes[at + i] = source[start + i];
  }

  /** Appends from `start` on, which may overlap what is appended. */
  repeat(start: number, count: number): void {
    const at = this.extend(count);
    const bytes = this.bytes;
    if (count > 32 && start + count <= at) bytes.copyWithin(at, start, start + count);
    else for (let i = 0; i < count; i++) bytes[at + i] = bytes[start + i];
  }
}

export function grown<T extends Uint8Array | Uint16Array | Int32Array | Float64Array>(array: T, length: number): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  return larger;
}

export function concat(parts: Uint8Array[]): Uint8Array<ArrayBuffer> {
  const whole = new Uint8Array(parts.reduce((sum, part) => sum + part.length, 0));
  let at = 0;
  for (const part of parts) {
    whole.set(part, at);
    at += part.length;
  }
  return whole;
}

export function view(bytes: Uint8Array | ArrayBuffer): Uint8Array {
  return ArrayBuffer.isView(bytes) ? bytes : new Uint8Array(bytes);
}

export function ascii(text: string): Uint8Array {
  return new TextEncoder().encode(text);
}

export function width(n: number): number {
  return 32 - Math.clz32(n);
}
