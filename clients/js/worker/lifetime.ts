import { CHANNEL, WAKE } from "./calls.js";
import { IS_CHROMIUM, worker } from "./scope.js";

const INTERVAL = 10_000;
const DEADLINE = 45_000;

let lastEvent = 0;

/** Notes every request, even one that a site's listener answers, and keeps ours off the network. */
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
