import { Exchanges } from "./exchanges.js";
import { stayFor, watchEvents } from "./lifetime.js";
import { PREFIX } from "./paths.js";
import { IS_CHROMIUM, isOurs, preload, worker } from "./scope.js";

/**
 * The empty one is `fetch` and XHR. Images, fonts and media seldom shrink, so they are spared the detour. Chromium
 * gets scripts and styles as deltas from their last version, which it can keep only from a coding that it knows.
 */
const DESTINATIONS = IS_CHROMIUM ? [""] : ["", "script", "style"];

/** Listens to the worker's events. Within a site's worker, the life cycle stays the site's. */
export function serve(): void {
  const exchanges = new Exchanges();
  const alone = isOurs(location.href);
  if (preload()) decodePreloads(exchanges);
  watchEvents();

  if (alone) {
    worker.addEventListener("install", () => void worker.skipWaiting());
    worker.registration.addEventListener("updatefound", () => {
      const { installing } = worker.registration;
      if (installing && !isOurs(installing.scriptURL)) void exchanges.stop();
    });
  }
  worker.addEventListener("activate", (event) => {
    event.waitUntil(exchanges.start().then(() => (alone ? worker.clients.claim() : undefined)));
  });
  worker.addEventListener("fetch", (event) => {
    const { request } = event;
    if (request.method !== "GET") return;
    if (request.mode === "navigate") {
      if (preload()) event.respondWith(stayFor(event, navigate(event)));
    } else if (suits(request)) event.respondWith(stayFor(event, exchanges.subresource(event)));
  });
}

/** A rebuilt navigation would look like the site's own, and carry its `SameSite=Strict` cookies. */
async function navigate(event: FetchEvent): Promise<Response> {
  // There is none only if no request was made. One that failed may have reached the origin, and is not made again.
  const preloaded = (await event.preloadResponse) as Response | undefined;
  return preloaded ?? fetch(event.request);
}

function suits({ url, destination, headers, integrity, keepalive }: Request): boolean {
  const { origin, pathname } = new URL(url);
  if (origin !== location.origin || pathname.startsWith(PREFIX) || !DESTINATIONS.includes(destination)) return false;
  // These may outlive the worker.
  if (keepalive || headers.get("accept") === "text/event-stream") return false;
  // With `Argot-Accept`, the page decodes for itself.
  return !integrity && !headers.has("range") && !headers.has("argot-accept");
}

/** Makes `event.preloadResponse` plain, as the listeners of a site that imports this script may read it too. */
function decodePreloads(exchanges: Exchanges): void {
  const original = Object.getOwnPropertyDescriptor(FetchEvent.prototype, "preloadResponse");
  Object.defineProperty(FetchEvent.prototype, "preloadResponse", {
    get(this: FetchEvent) {
      const coded = original?.get?.call(this) as Promise<Response | undefined>;
      const value = exchanges.navigation(this, coded);
      Object.defineProperty(this, "preloadResponse", { value });
      return value;
    },
  });
}
