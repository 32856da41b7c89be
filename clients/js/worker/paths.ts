// All that the loader shares with the worker.
export const PREFIX = "/_argot/";
export const SCRIPT = "/_argot/worker.js";
/** The query of the empty worker. */
export const IDLE = "?idle";

/** The same file is loaded by a page's script tag. */
export function isWorker(): boolean {
  return "ServiceWorkerGlobalScope" in self;
}
