import { Negotiator, type FetchOptions } from "./negotiator.js";

const REDIRECTS = [301, 302, 303, 307, 308];
const MAX_REDIRECTS = 20;

/** Returns a `fetch` that asks for the argot coding, fetches dictionaries in the background, and decodes. */
export function createFetch(options: FetchOptions = {}): typeof fetch {
  const negotiator = new Negotiator(options);
  const { fetch: send = globalThis.fetch } = options;

  async function exchange(request: Request, name: string, value: string, init: RequestInit): Promise<Response> {
    const offer = await negotiator.offer(request.url);
    const headers = new Headers(request.headers);
    headers.set(name, value);
    if (offer.header) headers.set("argot-dictionaries", offer.header);
    const { referrer, referrerPolicy } = request;
    const response = await send(request, { ...init, headers, referrer, referrerPolicy });
    void negotiator.follow(response.url || request.url, response.headers);
    return negotiator.decode(response, offer);
  }

  // Our headers would need a preflight at another origin, even after a redirect. So the request is
  // confined to this one, and made again unchanged if it fails, which is safe only for a GET.
  async function inBrowser(request: Request): Promise<Response> {
    if (request.method !== "GET" || new URL(request.url).origin !== location.origin) return send(request);
    try {
      return await exchange(request, "argot-accept", "argot", { mode: "same-origin" });
    } catch {
      return send(request);
    }
  }

  // Node would carry `Argot-Dictionaries` to another origin, so redirects are followed here.
  async function inNode(request: Request, init: RequestInit | undefined): Promise<Response> {
    const { redirect } = request;
    const streamed = typeof init?.body === "object" && init.body !== null && Symbol.asyncIterator in init.body;
    for (let count = 0; count <= MAX_REDIRECTS; count++) {
      const sent = request.body && !streamed ? request.clone() : request;
      const response = await exchange(sent, "accept-encoding", "argot, br, gzip", {
        // For options that only Node knows, such as `dispatcher`. The body stays the request's.
        ...init,
        body: null,
        method: request.method,
        redirect: redirect === "follow" ? "manual" : redirect,
        signal: init?.signal ?? request.signal,
      });
      const target = response.headers.get("location");
      if (redirect !== "follow" || target === null || !REDIRECTS.includes(response.status)) {
        return count ? Object.defineProperty(response, "redirected", { value: true }) : response;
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
    return "location" in globalThis ? inBrowser(request) : inNode(request, init);
  };
}

/** The request that follows a redirect, by the rules of the Fetch standard. */
async function redirected(request: Request, status: number, url: URL, init: RequestInit | undefined): Promise<Request> {
  if (!/^https?:$/.test(url.protocol)) throw new TypeError("argot: a redirect leads away from HTTP; check the server");
  const headers = new Headers(request.headers);
  const remove = (...names: string[]) => {
    for (const name of names) headers.delete(name);
  };
  if (url.origin !== new URL(request.url).origin) remove("authorization", "proxy-authorization", "cookie", "host");
  const becomesGet = status === 303 ? request.method !== "HEAD" : status < 303 && request.method === "POST";
  if (becomesGet) remove("content-type", "content-length", "content-encoding", "content-language", "content-location");
  const body = request.body && !becomesGet ? await request.arrayBuffer() : null;
  return new Request(url, { ...init, method: becomesGet ? "GET" : request.method, headers, body, signal: request.signal });
}
