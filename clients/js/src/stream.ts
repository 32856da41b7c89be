import { decodeFrame, type Extension, type FrameOptions } from "./frame.js";

/**
 * Decodes a frame as it arrives, for `pipeThrough`.
 *
 * The built-in `TransformStream` would queue all that one chunk expands to. This decodes a
 * segment only when its reader asks, so that memory stays bounded.
 */
export function decodingStream(options: FrameOptions, extension?: Extension): TransformStream<Uint8Array, Uint8Array> {
  const { readable, writable } = new TransformStream<Uint8Array, Uint8Array>();
  const reader = readable.getReader();
  const segments = decodeFrame(async () => (await reader.read()).value, options, extension);
  return {
    writable,
    readable: new ReadableStream({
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
    }),
  };
}
