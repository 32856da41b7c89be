import { concat, view } from "./bytes.js";
import { decodeFrame, type DecodeOptions } from "./frame.js";

/** Decodes a whole frame. Rejects with an `ArgotError` if it is damaged or too large. */
export async function decode(frame: Uint8Array | ArrayBuffer, options: DecodeOptions = {}): Promise<Uint8Array> {
  const chunks = [view(frame)];
  const parts = [];
  for await (const part of decodeFrame(() => chunks.pop(), options)) parts.push(part);
  return parts.length === 1 ? parts[0] : concat(parts);
}

/**
 * Decodes a frame as it arrives, for `pipeThrough`.
 *
 * The built-in `TransformStream` would queue all that one chunk expands to. This one decodes a
 * segment only when its reader asks, so that memory stays bounded.
 */
export class DecoderStream implements TransformStream<Uint8Array, Uint8Array> {
  readonly readable: ReadableStream<Uint8Array>;
  readonly writable: WritableStream<Uint8Array>;

  constructor(options: DecodeOptions = {}) {
    const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
    const reader = readable.getReader();
    const segments = decodeFrame(async () => (await reader.read()).value, options);
    this.writable = writable;
    this.readable = new ReadableStream({
      async pull(controller) {
        try {
          const { value } = await segments.next();
          if (value) controller.enqueue(value);
          else controller.close();
        } catch (error) {
          controller.error(error);
          await reader.cancel(error);
        }
      },
      cancel: (reason) => reader.cancel(reason),
    });
  }
}
