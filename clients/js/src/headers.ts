/** A hash as a structured byte sequence, which is how headers name a dictionary. */
export function byteSequence(hash: Uint8Array): string {
  return `:${btoa(String.fromCharCode(...hash))}:`;
}

/** A hash as it stands in a dictionary's URL. */
export function hex(hash: Uint8Array): string {
  return Array.from(hash, (byte) => byte.toString(16).padStart(2, "0")).join("");
}

export interface Link {
  url: string;
  /** The bytes of its download, and the share that it would save of what this client is now sent. Else they are NaN. */
  cost: number;
  saves: number;
}

/** The first link with this relation that is on the origin of `base`, and whose URL ends in a hash. */
export function linkedDictionary(headers: Headers, base: URL, relation: string): Link | undefined {
  for (const [, target, parameters] of (headers.get("link") ?? "").matchAll(/<([^<>]*)>((?:"[^"]*"|[^,"<])*)/g)) {
    const parameter = (name: string) => new RegExp(`;\\s*${name}\\s*=\\s*("[^"]*"|[^\\s;]*)`, "i").exec(parameters)?.[1].replaceAll('"', "");
    if (!parameter("rel")?.toLowerCase().split(/\s/).includes(relation)) continue;
    let url;
    try {
      url = new URL(target, base);
    } catch {
      continue;
    }
    if (url.origin !== base.origin || !/\/[0-9a-f]{64}$/.test(url.pathname)) continue;
    return { url: url.origin + url.pathname, cost: Number(parameter("cost")), saves: Number(parameter("saves")) };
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
