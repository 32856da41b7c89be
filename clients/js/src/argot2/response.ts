/** Is notified as a body is read, each time before the body's reader is. */
export interface Watcher {
  read(bytes: Uint8Array): void;
  ended(): void;
  /** It has failed with `error`, or its reader has cancelled it. */
  stopped(error?: unknown): void;
}

/**
 * The body of `response`, through a decoder if one is given.
 *
 * It is not touched until it is read, as Node frees the connection of a dropped response only if nothing has locked its body.
 */
export function watched(response: Response, decoder: (() => TransformStream<Uint8Array, Uint8Array>) | undefined, watcher: Watcher): ReadableStream<Uint8Array> {
  let reader: ReadableStreamDefaultReader<Uint8Array> | undefined;
  let isCancelled = false;
  return new ReadableStream<Uint8Array>({
    async pull(controller) {
      try {
        reader ??= (decoder ? response.body?.pipeThrough(decoder()) : response.body)?.getReader();
        const bytes = (await reader?.read())?.value;
        // Cancelling ends a pending read as if the body were whole.
        if (isCancelled) return;
        if (bytes) {
          watcher.read(bytes);
          controller.enqueue(bytes);
        } else {
          watcher.ended();
          controller.close();
        }
      } catch (error) {
        watcher.stopped(error);
        throw error;
      }
    },
    cancel(reason) {
      isCancelled = true;
      watcher.stopped();
      return (reader ?? response.body)?.cancel(reason);
    },
  }, { highWaterMark: 0 });
}

/** A response like `original`, with another body and headers. */
export function restated(original: Response, body: ReadableStream<Uint8Array> | null, headers: Headers): Response {
  // A server may send a status that the constructor refuses.
  return likened(new Response(body, { status: Math.min(original.status, 599), statusText: original.statusText, headers }), original);
}

/** Sets the properties that the constructor cannot, on a response and on its clones. */
function likened(response: Response, { status, type, url, redirected }: Response): Response {
  const clone = response.clone.bind(response);
  return Object.defineProperties(response, {
    status: { value: status },
    type: { value: type },
    url: { value: url },
    redirected: { value: redirected, configurable: true },
    clone: { value: () => likened(clone(), response) },
  });
}
