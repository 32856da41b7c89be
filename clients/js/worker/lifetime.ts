// Firefox ends a worker a minute after its last event, and the bodies that it was decoding then look complete.
// Only a page can cause another event, so a worker with a slow response asks the pages for one.
import { IS_CHROMIUM, PREFIX, worker } from "./scope.js";

const CHANNEL = "argot-worker";
const WAKE = `${PREFIX}wake`;
const INTERVAL = 10_000;
const DEADLINE = 45_000;

let lastEvent = 0;

/** In a page: answers each call of the worker's with a request. */
export function answerCalls(): void {
  new BroadcastChannel(CHANNEL).onmessage = () => {
    if (navigator.serviceWorker.controller) void fetch(WAKE);
  };
}

/** In the worker: notes every request, even one that a site's listener answers, and keeps ours off the network. */
export function watchEvents(): void {
  const note = (event: FetchEvent) => {
    lastEvent = performance.now();
    if (event.request.url === location.origin + WAKE) event.respondWith(new Response());
  };
  worker.addEventListener("fetch", note, { capture: true });
}

/** Keeps the worker running until `work` settles. If no page helps, `giveUp` is called while it still runs. */
export function stayFor<T>(event: FetchEvent, work: Promise<T>, giveUp?: () => void): Promise<T> {
  const timer = setInterval(() => {
    const channel = new BroadcastChannel(CHANNEL);
    channel.postMessage(null);
    channel.close();
    if (!IS_CHROMIUM && performance.now() - lastEvent > DEADLINE) giveUp?.();
  }, INTERVAL);
  const stop = () => {
    clearInterval(timer);
  };
  event.waitUntil(work.then(stop, stop));
  return work;
}
