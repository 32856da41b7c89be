import { ArgotError } from "../src/error.js";
import { Negotiator, type Offer } from "../src/negotiator.js";
import { stayFor } from "./lifetime.js";
import { preload, withdraw } from "./scope.js";
import { storage } from "./storage.js";

/** Offers argot, and turns what comes back into plain responses. */
export class Exchanges {
  private readonly negotiator = new Negotiator({
    storage,
    // A second copy is of no use, and a damaged one would stay for as long as it is fresh.
    fetch: (url, init) => fetch(url, { ...init, cache: "no-store" }),
    // Bodies are streamed, and a browser puts no limit on its own codings either.
    maxSize: Infinity,
    onError: console.warn,
  });
  private announced?: string;
  private stopped = false;

  async start(): Promise<void> {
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
    const [offer, response] = await Promise.all([this.negotiator.offer(location.href), preloaded]);
    return response && this.plain(event, response, offer);
  }

  async subresource(event: FetchEvent): Promise<Response> {
    const { request } = event;
    const { referrer, referrerPolicy } = request;
    const offer = await this.negotiator.offer(location.href);
    const headers = new Headers(request.headers);
    headers.set("argot-accept", "argot, worker");
    if (offer.header) headers.set("argot-dictionaries", offer.header);
    // Any other mode would drop our headers, or take them along on a redirect to another origin.
    const response = await fetch(request, { mode: "same-origin", headers, referrer, referrerPolicy }).catch(() => undefined);
    return response ? this.plain(event, response, offer) : fetch(request);
  }

  private async plain(event: FetchEvent, response: Response, offer: Offer): Promise<Response> {
    event.waitUntil(this.negotiator.follow(event.request.url, response.headers).then(() => this.announce()));
    const decoded = this.negotiator.decode(response, offer);
    if (decoded === response || !decoded.body) return response;
    const reader = decoded.body.getReader();
    if (response.redirected) {
      // A response made here has the request's URL, which would be the wrong base for its relative ones.
      void reader.cancel();
      return Response.redirect(response.url);
    }

    const read = () =>
      reader.read().catch(async (error: unknown) => {
        await this.recover(error, offer);
        throw error;
      });
    const first = await read().catch(() => undefined);
    if (!first) return fetch(event.request);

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
