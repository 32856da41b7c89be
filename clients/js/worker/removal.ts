// Served in place of the worker where the operator has turned it off. In a page it does nothing.
import { isWorker } from "./paths.js";
import { isOurs, preload, withdraw, worker } from "./scope.js";

if (isWorker()) {
  const alone = isOurs(location.href);
  // Before `activate`, where a site that wants preloading for itself turns it on. A first install has none to turn off.
  worker.addEventListener("install", (event) => {
    if (worker.registration.active) event.waitUntil(Promise.resolve(preload()?.disable()));
    if (alone) void worker.skipWaiting();
  });
  worker.addEventListener("activate", (event) => {
    event.waitUntil(withdraw().finally(() => alone && worker.registration.unregister()));
  });
}
