// What a site's script tag loads. Every visitor pays for it, so it is kept under a kilobyte. It adds up what the site
// has sent this browser, and registers the worker once that and a dictionary would have paid for themselves.
import { answerCalls } from "./calls.js";
import { IDLE, isWorker, PREFIX, SCRIPT } from "./paths.js";

/** The proxy fills these in: what each size costs with the worker, what it leaves of a body, and a query that names it. */
declare const SIZES: [cost: number, share: number, query: string][];
declare const document: { readyState: string };
declare const localStorage: { argot?: string };

/** A site usually registers its own worker on `load`, and must be seen to have done so. */
const HEAD_START = 1000;

function watch(workers: ServiceWorkerContainer): void {
  let [sent, plain] = [0, 0];
  const register = async () => {
    const query = SIZES.findLast(([cost, share]) => sent - share * plain >= cost)?.[2] ?? IDLE;
    const found = await workers.getRegistration("/");
    // Until then an empty worker holds the place, as scripts may wait for one to be ready.
    const mayReplace = !found || (query !== IDLE && !found.installing && !found.waiting && found.active?.scriptURL.endsWith(SCRIPT + IDLE));
    if (mayReplace) await workers.register(SCRIPT + query, { scope: "/", updateViaCache: "all" });
  };
  const observer = new PerformanceObserver((list) => {
    try {
      [sent, plain] = JSON.parse(localStorage.argot ?? "[0,0]") as number[];
      for (const { name, initiatorType, transferSize, encodedBodySize, decodedBodySize } of list.getEntries() as PerformanceResourceTiming[]) {
        // Navigations, frames, `fetch` and XHR, if they came over the network and shrank.
        const counts = /nav|frame|fetch|xml/.test(initiatorType) && name.startsWith(`${origin}/`);
        if (counts && encodedBodySize < Math.min(transferSize, decodedBodySize)) [sent, plain] = [sent + encodedBodySize, plain + decodedBodySize];
      }
      localStorage.argot = JSON.stringify([sent, plain]);
    } finally {
      setTimeout(() => void register(), HEAD_START);
    }
  });
  for (const type of ["navigation", "resource"]) observer.observe({ type, buffered: true });
}

if (isWorker()) importScripts(`${PREFIX}worker/main.js?VERSION`);
else if ("serviceWorker" in navigator) {
  answerCalls();
  if (document.readyState === "complete") watch(navigator.serviceWorker);
  else addEventListener("load", watch.bind(null, navigator.serviceWorker));
}
