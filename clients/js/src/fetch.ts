import { HistoryExchange } from "./argot2/exchange.js";
import { Owners } from "./argot2/owners.js";
import { ArgotPaths, mayBeReplayed } from "./argot2/page.js";
import { Negotiator, type NegotiatorOptions } from "./negotiator.js";
import { markRedirected, redirected } from "./redirect.js";

export interface FetchOptions extends NegotiatorOptions {
  /** Keeps recent responses in memory, so that later ones can come as changes to them in `argot2`. It is on by default. */
  history?: boolean;
}

/** How a request says what it accepts. */
interface Acceptance {
  header: "accept-encoding" | "argot-accept";
  /** Without `argot2`, which comes first if it takes part in a history. */
  members: string;
  usesHistory: boolean;
}

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;

/** Returns a `fetch` that asks for the argot codings, fetches dictionaries in the background, and decodes. */
export function createFetch(options: FetchOptions = {}): typeof fetch {
  const negotiator = new Negotiator(options);
  const owners = new Owners();
  const argotPaths = new ArgotPaths();
  const { fetch: send = globalThis.fetch, history = true, maxSize, loadZstd } = options;

  async function exchange(request: Request, { header, members, usesHistory }: Acceptance, init: RequestInit): Promise<Response> {
    const offer = await negotiator.offer(request.url);
    const headers = new Headers(request.headers);
    const call = history && usesHistory ? new HistoryExchange(owners, request) : undefined;
    call?.addHeaders(headers);
    headers.set(header, call ? `argot2, ${members}` : members);
    if (offer.header) headers.set("argot-dictionaries", offer.header);
    const { referrer, referrerPolicy } = request;
    try {
      const response = await send(request, { ...init, headers, referrer, referrerPolicy });
      void negotiator.follow(response.url || request.url, response.headers);
      const decoded = negotiator.decode(response, offer);
      return call?.receive(decoded, { dictionaries: offer.dictionaries, maxSize, loadZstd }) ?? decoded;
    } catch (error) {
      call?.fail();
      throw error;
    }
  }

  // Our headers would need a preflight at another origin, even after a redirect. So a GET is
  // confined to this one, and made again unchanged if it fails.
  async function inBrowser(request: Request, init: RequestInit | undefined): Promise<Response> {
    if (request.method === "HEAD" || new URL(request.url).origin !== location.origin) return send(request);
    if (request.method !== "GET") return history && request.mode !== "no-cors" ? onceInBrowser(request, init) : send(request);
    try {
      return await exchange(request, { header: "argot-accept", members: "argot", usesHistory: !mayBeReplayed(request) }, { mode: "same-origin" });
    } catch {
      return send(request);
    }
  }

  // Other methods must not be made again, so they take part only where no redirect can carry our headers away.
  async function onceInBrowser(request: Request, init: RequestInit | undefined): Promise<Response> {
    const { url, mode, credentials, cache, keepalive, referrer, referrerPolicy } = request;
    if (mode === "same-origin" || request.redirect !== "follow") return exchange(request, { header: "argot-accept", members: "argot", usesHistory: true }, {});
    if (!argotPaths.has(url) || init?.body instanceof ReadableStream) {
      const response = await send(request);
      argotPaths.note(url, response);
      return response;
    }
    // For `redirects`, Argot hands a redirect over, and it is followed here without our headers.
    const response = await exchange(request.clone(), { header: "argot-accept", members: "argot, redirects", usesHistory: true }, {}).catch((error: unknown) => {
      argotPaths.forget(url);
      throw error;
    });
    const redirect = /^(\d+) (.*)/.exec(response.headers.get("argot-redirect") ?? "");
    if (!redirect || response.status !== 399) return response;
    await response.body?.cancel();
    const settings = { ...init, mode, credentials, cache, keepalive, referrer, referrerPolicy };
    return markRedirected(await send(await redirected(request, Number(redirect[1]), new URL(redirect[2], response.url), settings)));
  }

  // Node would carry our headers to another origin, so redirects are followed here.
  async function inNode(request: Request, init: RequestInit | undefined): Promise<Response> {
    const { redirect } = request;
    const streamed = typeof init?.body === "object" && init.body !== null && Symbol.asyncIterator in init.body;
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const sent = request.body && !streamed ? request.clone() : request;
      const response = await exchange(sent, { header: "accept-encoding", members: "argot, br, gzip", usesHistory: request.method !== "HEAD" }, {
        // For options that only Node knows, such as `dispatcher`. The body stays the request's.
        ...init,
        body: null,
        method: request.method,
        redirect: redirect === "follow" ? "manual" : redirect,
        signal: init?.signal ?? request.signal,
      });
      const target = response.headers.get("location");
      if (redirect !== "follow" || target === null || !REDIRECTS.includes(response.status)) {
        return count ? markRedirected(response) : response;
      }
      await response.body?.cancel();
      request = await redirected(request, response.status, new URL(target, request.url), init);
    }
    throw new TypeError("argot: more than 20 redirects; check the server for a loop");
  }

  return async (input, init) => {
    const request = new Request(input, init);
    const { headers, integrity, url } = request;
    // The platform checks `integrity` against the bytes that it gets, which would be coded.
    if (headers.has("accept-encoding") || headers.has("range") || integrity || !url.startsWith("http")) return send(request);
    return "location" in globalThis ? inBrowser(request, init) : inNode(request, init);
  };
}
