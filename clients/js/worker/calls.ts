// Firefox ends a worker a minute after its last event, and the bodies that it was decoding then look complete.
// Only a page can cause another event, so a worker with a slow response asks the pages for one.
export const CHANNEL = "argot-worker";
export const WAKE = "/_argot/wake";

/** In a page: answers each call of the worker's with a request. */
export function answerCalls(): void {
  new BroadcastChannel(CHANNEL).onmessage = () => {
    if (navigator.serviceWorker.controller) void fetch(WAKE);
  };
}
