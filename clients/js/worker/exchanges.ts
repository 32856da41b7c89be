import { ArgotError } from "../src/error.js";
import { hex } from "../src/headers.js";
import { Negotiator, type Offer } from "../src/negotiator.js";
import { stayFor } from "./lifetime.js";
import { PREFIX, SCRIPT } from "./paths.js";
import { isOurs, preload, withdraw, worker } from "./scope.js";
import { loadTallies, saveTallies, storage } from "./storage.js";

const DICTIONARIES = `${location.origin}${PREFIX}dictionaries/`;

/** Offers argot, and turns what comes back into plain responses. It never repeats a request that reached the origin. */
export class Exchanges {
  private readonly negotiator = new Negotiator({
    storage,
    // A second copy is of no use, and a damaged one would stay for as long as it is fresh.
    fetch: (url, init) => fetch(url, { ...init, cache: "no-store" }),
    // Bodies are streamed, and a browser puts no limit on its own codings either.
    maxSize: Infinity,
    weighLinks: true,
    onError: console.warn,
  });
  private readonly tallied = loadTallies(this.negotiator.tallies).catch(console.warn);
  private announced?: string;
  private stopped = false;

  async start(): Promise<void> {
    // The loader names the dictionary that it has found to pay. After an update of the worker, that is an old one.
    const { header } = await this.negotiator.offer(location.href);
    if (!header && isOurs(location.href) && /^\?[0-9a-f]{64}$/.test(location.search)) await this.negotiator.obtain(DICTIONARIES + location.search.slice(1));
    await this.announce();
    await preload()?.enable();
  }

  /** Makes way for a worker that could not decode a preloaded page. */
  async stop(): Promise<void> {
    this.stopped = true;
    // All at once, since this worker may be ended at any moment.
    await Promise.all([preload()?.disable(), withdraw()]);
  }

  async navigation(event: FetchEvent, preloaded: Promise<Response | undefined>): Promise<Response | undefined> {
    const [offer, state, response] = await Promise.all([this.negotiator.offer(location.href), preload()?.getState(), preloaded]);
    if (response?.headers.get("content-encoding") === "argot") offer.dictionaries.push(...(await this.regain(state?.headerValue ?? "", offer)));
    return response && this.plain(event, response, offer);
  }

  async subresource(event: FetchEvent): Promise<Response> {
    const { request } = event;
    const { referrer, referrerPolicy } = request;
    const offer = await this.negotiator.offer(location.href);
    const headers = new Headers(request.headers);
    headers.set("argot-accept", "argot, worker, redirects");
    if (offer.header) headers.set("argot-dictionaries", offer.header);
    // Any other mode would drop our headers.
    const response = await fetch(request, { mode: "same-origin", redirect: "manual", headers, referrer, referrerPolicy });
    // The browser follows a redirect itself, so that the page learns the right URL and no other origin sees the offer.
    const redirect = /^(\d+) (.*)/.exec(response.headers.get("argot-redirect") ?? "");
    if (redirect && response.status === 399) return Response.redirect(new URL(redirect[2], request.url), Number(redirect[1]));
    // This one came from the browser's cache, or from something in front of the proxy.
    if (response.type === "opaqueredirect") return fetch(request);
    return this.plain(event, response, offer);
  }

  /** Fetches again what the browser's preload `header` offered, but has since expired or been lost. */
  private async regain(header: string, offer: Offer): Promise<Offer["dictionaries"]> {
    const lost = header.split(", ").filter((member) => member.startsWith(":") && !offer.header.includes(member));
    for (const member of lost) await this.negotiator.obtain(DICTIONARIES + hex(Uint8Array.from(atob(member.slice(1, -1)), (byte) => byte.charCodeAt(0))));
    return lost.length ? (await this.negotiator.offer(location.href)).dictionaries : [];
  }

  /** Does what a response's headers ask for. */
  private async heed(url: string, headers: Headers): Promise<void> {
    if (headers.has("argot-worker")) {
      // The operator has turned the worker off. The script that removes it must first displace the cached ones.
      await Promise.all([SCRIPT, location.href].map(async (script) => (await fetch(script, { cache: "reload" })).text()));
      void worker.registration.update().catch(console.warn);
      return;
    }
    await this.tallied;
    await this.negotiator.follow(url, headers);
    if (!this.stopped && headers.get("link")?.includes("cost=")) await saveTallies(this.negotiator.tallies);
    await this.announce();
  }

  private async plain(event: FetchEvent, response: Response, offer: Offer): Promise<Response> {
    event.waitUntil(this.heed(event.request.url, response.headers));
    const decoded = this.negotiator.decode(response, offer);
    if (decoded === response || !decoded.body) return response;
    const reader = decoded.body.getReader();
    const read = () =>
      reader.read().catch(async (error: unknown) => {
        await this.recover(error, offer);
        throw error;
      });
    const first = await read();

    const forward = (controller: ReadableStreamDefaultController, { value }: typeof first) => {
      if (value) controller.enqueue(value);
      else controller.close();
    };
    const body = new ReadableStream({
      start(controller) {
        forward(controller, first);
        void stayFor(event, reader.closed, () => {
          controller.error(new Error("argot: the browser is about to stop the worker; add its script tag to the page"));
          void reader.cancel();
        });
      },
      async pull(controller) {
        forward(controller, await read());
      },
      cancel: (reason) => reader.cancel(reason),
    });
    return new Response(body, decoded);
  }

  private async recover(error: unknown, offer: Offer): Promise<void> {
    // A lost connection is no fault of a dictionary, and nor is a frame that names one which is gone already.
    if (!(error instanceof ArgotError)) return;
    console.warn(error);
    if (error.code !== "wrong-dictionary") await this.negotiator.forget(offer);
    await this.announce();
  }

  /** The browser sends the preload header without waking the worker, so it is set whenever what is held changes. */
  private async announce(): Promise<void> {
    const { header } = await this.negotiator.offer(location.href);
    if (this.stopped || header === this.announced) return;
    this.announced = header;
    await preload()?.setHeaderValue(header ? `argot, ${header}` : "argot").catch(console.warn);
  }
}
