// Firefox ends a worker a minute after its last event, and the bodies that it was decoding then look complete.
// Only a page can cause another event, so a worker with a slow response asks the pages for one.
export const CHANNEL = "argot-worker";
export const WAKE = "/_argot/wake";

/** Runs in a page, and answers each of the worker's messages with a request that keeps the worker alive. */
export function answerCalls(): void {
  new BroadcastChannel(CHANNEL).onmessage = () => {
    if (navigator.serviceWorker.controller) void fetch(WAKE);
  };
}
