import { concat, EMPTY, Reader, SEGMENT_LIMIT } from "./bytes.js";
import { ArgotError, refuse } from "./error.js";

/** What the decoder uses of the package `fzstd`. */
export interface Zstd {
  Decompress: new (onBlock: (content: Uint8Array) => void) => { push(bytes: Uint8Array): unknown };
}

const MAGIC = [0x28, 0xb5, 0x2f, 0xfd];
/** fzstd waits for 18 bytes before it starts, so four empty blocks follow the header. */
const PADDING = new Uint8Array(12);

/** A run of zstd segments, or a stream of a records segment. */
export class ZstdRun {
  private readonly stream;
  private blocks: Uint8Array[] = [];
  private blockLimit = 0;

  constructor(zstd: Zstd) {
    this.stream = new zstd.Decompress((block) => {
      if (block.length > this.blockLimit) refuse("bad-zstd");
      this.blocks.push(block);
    });
  }

  /** Refuses with `tooLong` as soon as the content passes `limit`. */
  segment(payload: Uint8Array, limit = SEGMENT_LIMIT, tooLong = "long-segment"): Uint8Array {
    if (!payload.length) return EMPTY;
    const reader = new Reader(payload, "bad-zstd");
    if (!this.blockLimit) this.start(reader.byte(), reader.byte());
    const parts: Uint8Array[] = [];
    while (reader.left) {
      const header = reader.take(3);
      const type = (header[0] >> 1) & 3;
      const size = (header[0] >> 3) | (header[1] << 5) | (header[2] << 13);
      if (header[0] & 1 || type === 3 || size > this.blockLimit || (type === 2 && !size)) refuse("bad-zstd");
      const body = reader.take(type === 1 ? 1 : size);
      if (!size) continue;
      // In two parts: fzstd lets go of earlier input only when it has to join some.
      this.push(header);
      this.push(body);
      const block = this.blocks.pop() ?? refuse("bad-zstd");
      if ((limit -= block.length) < 0) refuse(tooLong);
      parts.push(block);
    }
    return concat(parts);
  }

  private start(descriptor: number, window: number): void {
    if (descriptor || window > 0x58) refuse("bad-zstd");
    this.blockLimit = Math.min((8 + (window & 7)) << (7 + (window >> 3)), SEGMENT_LIMIT);
    this.push(Uint8Array.of(...MAGIC, descriptor, window, ...PADDING));
    this.blocks = [];
  }

  private push(bytes: Uint8Array): void {
    try {
      this.stream.push(bytes);
    } catch (cause) {
      throw Object.assign(new ArgotError("bad-zstd"), { cause });
    }
  }
}
