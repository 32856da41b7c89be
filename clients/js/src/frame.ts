import { EMPTY, RECORDS_LIMIT, SEGMENT_LIMIT } from "./bytes.js";
import { crc32 } from "./crc.js";
import type { Dictionary } from "./dictionary.js";
import { refuse } from "./error.js";
import { Messages } from "./messages.js";
import { Phrases } from "./phrases.js";
import { plainModel } from "./plain.js";
import { decodeRecords } from "./records.js";
import { type Zstd, ZstdRun } from "./zstd.js";

export interface FrameOptions {
  /** The dictionaries that a frame may name. */
  dictionaries?: readonly Dictionary[];
  /** The most bytes of content, 256 MiB by default. An endless event stream needs `Infinity`. */
  maxSize?: number;
  /** Gives the package `fzstd` when a frame needs it. The default is a dynamic import, which a service worker lacks. */
  loadZstd?: () => Zstd | Promise<Zstd>;
}

/** Gives the next bytes of a frame, or nothing at their end. */
export type Source = () => Promise<Uint8Array | undefined> | Uint8Array | undefined;

/** Gives the content of a segment of one of format 1's kinds. */
export type DecodeSegment = (kind: number, payload: Uint8Array) => Promise<Uint8Array>;

/** What format 2 adds to one frame. It is passed in, so that the service worker is built without it. */
export interface Extension {
  segment(kind: number, payload: Uint8Array, decodeSegment: DecodeSegment): Promise<Uint8Array>;
}

const STORED = 0, PHRASES = 1, ZSTD = 2, RECORDS = 4;
const LAST = 8;
const PAYLOAD_LIMIT = 132096;
const CHECKSUM_INTERVAL = 262144;

/** Yields the content of each segment, and reads no further until it is asked for the next. */
export async function* decodeFrame(source: Source, options: FrameOptions, extension?: Extension): AsyncGenerator<Uint8Array, undefined> {
  const { dictionaries = [], maxSize = 268435456, loadZstd = () => import("fzstd") } = options;
  const input = new Input(source);
  const header = await input.take(1);
  const formatsAhead = (header[0] >> 5) - (extension ? 6 : 5);
  if (formatsAhead) refuse(formatsAhead === 1 ? "unknown-version" : "not-a-frame");
  const checkedTag = (tag: number): number => ((tag & ~LAST) > (extension ? 7 : RECORDS) ? refuse("unknown-kind") : tag);
  let tag = checkedTag(header[0] & 15);
  let crc = crc32(0, header);
  let dictionary: Dictionary | undefined;
  if (header[0] & 16) {
    const prefix = await input.take(2);
    dictionary = dictionaries.find(({ hash }) => hash[0] === prefix[0] && hash[1] === prefix[1]) ?? refuse("wrong-dictionary");
    crc = [dictionary.hash, header, prefix].reduce(crc32, 0);
  }
  const take = async (count: number) => {
    const bytes = await input.take(count);
    crc = crc32(crc, bytes);
    return bytes;
  };

  let zstd: Zstd | undefined;
  let run: { segment(payload: Uint8Array): Uint8Array } | undefined;
  let runKind: number | undefined;
  const decodeSegment: DecodeSegment = async (kind, payload) => {
    if (kind === RECORDS) return decodeRecords(payload, (zstd ??= await loadZstd()));
    if (!run || kind !== runKind) {
      runKind = kind;
      if (kind === STORED) run = STORED_RUN;
      else if (kind === PHRASES) run = new Phrases(dictionary?.model ?? refuse("no-dictionary"));
      else if (kind === ZSTD) run = new ZstdRun((zstd ??= await loadZstd()));
      else run = new Messages(dictionary?.model ?? plainModel());
    }
    return run.segment(payload);
  };

  let total = 0;
  do {
    let size = 0;
    for (let shift = 0, byte = 128; byte >= 128; shift += 7) {
      if (shift === 28) refuse("long-segment");
      byte = (await take(1))[0];
      size |= (byte & 127) << shift;
    }
    if (size & 1) tag = checkedTag((await take(1))[0]);
    const kind = tag & 7;
    if (size >> 1 > (kind === RECORDS ? RECORDS_LIMIT : PAYLOAD_LIMIT)) refuse("long-segment");
    const payload = await take(size >> 1);

    const content = await (extension?.segment(kind, payload, decodeSegment) ?? decodeSegment(kind, payload));
    if (!content.length && tag < LAST) refuse("empty-segment");
    const checked = tag >= LAST || (total % CHECKSUM_INTERVAL) + content.length >= CHECKSUM_INTERVAL;
    if ((total += content.length) > maxSize) refuse("too-large");
    crc = crc32(crc, content);
    if (checked && (await input.take(4)).reduceRight((sum, byte) => (sum << 8) | byte) !== crc) refuse("wrong-checksum");
    if (content.length) yield content;
  } while (tag < LAST);
  if (await input.fill()) refuse("trailing-bytes");
}

const STORED_RUN = {
  segment: (payload: Uint8Array) => (payload.length > SEGMENT_LIMIT ? refuse("long-segment") : new Uint8Array(payload)),
};

class Input {
  private chunk = EMPTY;
  private at = 0;

  constructor(private readonly source: Source) {}

  /** Waits for a byte, and says whether one came. */
  async fill(): Promise<boolean> {
    while (this.at === this.chunk.length) {
      const chunk = await this.source();
      if (!chunk) return false;
      // A plain view, since Node's Buffer would make the decoding loops polymorphic.
      this.chunk = new Uint8Array(chunk.buffer, chunk.byteOffset, chunk.length);
      this.at = 0;
    }
    return true;
  }

  take(count: number): Uint8Array | Promise<Uint8Array> {
    return this.at + count <= this.chunk.length ? this.chunk.subarray(this.at, (this.at += count)) : this.gather(count);
  }

  private async gather(count: number): Promise<Uint8Array> {
    const bytes = new Uint8Array(count);
    for (let filled = 0; filled < count; ) {
      if (!(await this.fill())) refuse("cut-off");
      const part = this.chunk.subarray(this.at, this.at + count - filled);
      bytes.set(part, filled);
      filled += part.length;
      this.at += part.length;
    }
    return bytes;
  }
}
