import { Format2 } from "./argot2/format2.js";
import { concat, view } from "./bytes.js";
import { decodeFrame, type Extension, type FrameOptions } from "./frame.js";
import { decodingStream } from "./stream.js";

export interface DecodeOptions extends FrameOptions {
  /** The frame's coding, `argot` by default. A frame in `argot2` must draw on no earlier body. */
  coding?: "argot" | "argot2";
}

/** Decodes a whole frame. Rejects with an `ArgotError` if it is damaged or too large. */
export async function decode(frame: Uint8Array | ArrayBuffer, options: DecodeOptions = {}): Promise<Uint8Array> {
  const chunks = [view(frame)];
  const parts = [];
  for await (const part of decodeFrame(() => chunks.pop(), options, extensionFor(options))) parts.push(part);
  return parts.length === 1 ? parts[0] : concat(parts);
}

/** Decodes a frame as it arrives, for `pipeThrough`. It decodes a segment only when its reader asks, so memory stays bounded. */
export class DecoderStream implements TransformStream<Uint8Array, Uint8Array> {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array>;

  constructor(options: DecodeOptions = {}) {
    ({ readable: this.readable, writable: this.writable } = decodingStream(options, extensionFor(options)));
  }
}

function extensionFor({ coding }: DecodeOptions): Extension | undefined {
  return coding === "argot2" ? new Format2() : undefined;
}
