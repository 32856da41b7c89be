/** The request that follows a redirect, by the rules of the Fetch standard. */
export async function redirected(request: Request, status: number, url: URL, init: RequestInit | undefined): Promise<Request> {
  if (!/^https?:$/.test(url.protocol)) throw new TypeError("argot: a redirect leads away from HTTP; check the server");
  const headers = new Headers(request.headers);
  const remove = (...names: string[]) => {
    for (const name of names) headers.delete(name);
  };
  if (url.origin !== new URL(request.url).origin) remove("authorization", "proxy-authorization", "cookie", "host");
  const becomesGet = status === 303 ? request.method !== "HEAD" : status < 303 && request.method === "POST";
  if (becomesGet) remove("content-type", "content-length", "content-encoding", "content-language", "content-location");
  // Not `request.body` itself, which is undefined in Firefox.
  const body = request.body !== null && !becomesGet ? await request.arrayBuffer() : null;
  return new Request(url, { ...init, method: becomesGet ? "GET" : request.method, headers, body, signal: request.signal });
}

export function markRedirected(response: Response): Response {
  return Object.defineProperty(response, "redirected", { value: true });
}
