/** A hash as a structured byte sequence, which is how headers name a dictionary. */
export function byteSequence(hash: Uint8Array): string {
  return `:${btoa(String.fromCharCode(...hash))}:`;
}

/** The dictionary that a response links to, if it is on the origin of `base` and its URL ends in its hash. */
export function linkedDictionary(headers: Headers, base: URL): string | undefined {
  for (const [, target, parameters] of (headers.get("link") ?? "").matchAll(/<([^<>]*)>((?:"[^"]*"|[^,"<])*)/g)) {
    const relations = /;\s*rel\s*=\s*("[^"]*"|[^\s;]*)/i.exec(parameters)?.[1] ?? "";
    if (!relations.toLowerCase().split(/["\s]/).includes("argot-dictionary")) continue;
    let url;
    try {
      url = new URL(target, base);
    } catch {
      continue;
    }
    if (url.origin === base.origin && /\/[0-9a-f]{64}$/.test(url.pathname)) return url.origin + url.pathname;
  }
  return undefined;
}

/** For how many more milliseconds a response may be used. */
export function lifetime(headers: Headers): number {
  const control = headers.get("cache-control") ?? "";
  if (/no-store|no-cache/i.test(control)) return 0;
  const maxAge = Number(/(?:^|[\s,])max-age="?(\d+)/i.exec(control)?.[1] ?? 0);
  return 1000 * (maxAge - (Number(headers.get("age")) || 0));
}
