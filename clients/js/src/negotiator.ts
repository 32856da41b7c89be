import { concat } from "./bytes.js";
import { DICTIONARY_LIMIT } from "./columns.js";
import { Dictionary } from "./dictionary.js";
import type { FrameOptions } from "./frame.js";
import { byteSequence, hex, lifetime, linkedDictionary } from "./headers.js";
import { decodingStream } from "./stream.js";
import { type Tallies, weigh } from "./weighing.js";

export interface StoredDictionary {
  /** Where it came from. Its last part is the hash. */
  url: string;
  bytes: Uint8Array;
  /** In milliseconds since the Unix epoch, like `Date.now()`. */
  expires: number;
}

/** Keeps dictionaries beyond the life of a program. */
export interface DictionaryStorage {
  load(): Promise<StoredDictionary[]>;
  put(dictionary: StoredDictionary): Promise<unknown>;
  delete(url: string): Promise<unknown>;
}

export interface NegotiatorOptions extends Omit<FrameOptions, "dictionaries"> {
  /** Without it, dictionaries are in memory only. */
  storage?: DictionaryStorage;
  /** For all origins together: 16 by default, and at most 32. The least recently offered go first. */
  maxDictionaries?: number;
  /** The most bytes in one dictionary's file, 8 MiB by default. */
  maxDictionarySize?: number;
  /** Fetches a dictionary only once it would have paid for itself, beginning with a small one. Else the largest at once. */
  weighLinks?: boolean;
  /** Makes the requests. The default is the global `fetch`. */
  fetch?: typeof fetch;
  /** Is called for failures in the background, which do not fail any request. */
  onError?: (error: unknown) => void;
}

/** What one request says that it holds. Its response is decoded with these, whatever is dropped meanwhile. */
export interface Offer {
  dictionaries: Dictionary[];
  /** The value of `Argot-Dictionaries`, which is empty if there are none. */
  header: string;
}

interface Held {
  url: string;
  origin: string;
  expires: number;
  dictionary: Dictionary;
}

const DOWNLOAD_TIMEOUT = 60_000;
const RETRY_DELAY = 60_000;
const MAX_DOWNLOADS = 4;

/** Holds dictionaries, and says what to offer and how to decode. The only requests that it makes are for dictionaries. */
export class Negotiator {
  readonly tallies: Tallies = new Map();
  /** The least recently offered first. */
  private held: Held[] = [];
  private readonly downloads = new Map<string, Promise<void>>();
  /** When each recently failed or discarded download may be tried again. */
  private readonly retries = new Map<string, number>();
  private readonly loaded: Promise<void>;

  constructor(private readonly options: NegotiatorOptions = {}) {
    this.loaded = this.quietly(() => this.load());
  }

  async offer(url: string): Promise<Offer> {
    await this.loaded;
    const { origin } = new URL(url);
    await this.drop((held) => held.expires <= Date.now());
    const offered = this.held.filter((held) => held.origin === origin);
    this.held = [...this.held.filter((held) => held.origin !== origin), ...offered];
    const dictionaries = offered.map((held) => held.dictionary);
    return { dictionaries, header: dictionaries.map(({ hash }) => byteSequence(hash)).join(", ") };
  }

  /** Fetches the dictionary that a response from `url` links to, if one is due. Never rejects. */
  async follow(url: string, headers: Headers): Promise<void> {
    await this.loaded;
    const base = new URL(url);
    const main = linkedDictionary(headers, base, "argot-dictionary");
    if (!main) return;
    const links = [main, linkedDictionary(headers, base, "argot-small-dictionary") ?? []].flat();
    const holdsAny = this.held.some((held) => held.origin === base.origin);
    const due = this.options.weighLinks ? weigh(this.tallies, links, headers, holdsAny) : main;
    if (due) await this.obtain(due.url);
  }

  /** Fetches the dictionary at `link`, unless it is held or has failed lately. Never rejects. */
  async obtain(link: string): Promise<void> {
    await this.loaded;
    if (this.held.some((held) => held.url === link)) return;
    const { downloads, retries } = this;
    if (downloads.size < MAX_DOWNLOADS && !downloads.has(link) && (retries.get(link) ?? 0) <= Date.now()) {
      if (retries.size >= 256) retries.clear();
      retries.set(link, Date.now() + RETRY_DELAY);
      downloads.set(link, this.quietly(() => this.download(link)).finally(() => downloads.delete(link)));
    }
    await downloads.get(link);
  }

  /** Gives a response in the argot coding its plain body and headers. Any other is returned as it is. */
  decode(response: Response, { dictionaries }: Offer): Response {
    if (!response.body || response.headers.get("content-encoding")?.trim().toLowerCase() !== "argot") return response;
    const headers = new Headers(response.headers);
    headers.delete("content-encoding");
    headers.delete("content-length");
    const body = response.body.pipeThrough(decodingStream({ ...this.options, dictionaries }));
    const { status, statusText, url, redirected } = response;
    const decoded = new Response(body, { status, statusText, headers });
    return Object.defineProperties(decoded, { url: { value: url }, redirected: { value: redirected, configurable: true } });
  }

  /** Drops the dictionaries of an offer, as after a failure to decode with them. */
  forget({ dictionaries }: Offer): Promise<void> {
    return this.drop((held) => dictionaries.includes(held.dictionary));
  }

  private async load(): Promise<void> {
    for (const stored of (await this.options.storage?.load()) ?? []) {
      try {
        await this.hold(stored);
      } catch (error) {
        this.options.onError?.(error);
        await this.options.storage?.delete(stored.url);
      }
    }
  }

  private async download(url: string): Promise<void> {
    const { fetch = globalThis.fetch, maxDictionarySize = DICTIONARY_LIMIT, storage } = this.options;
    // So that the server can say which of them this one replaces.
    const { header } = await this.offer(url);
    const headers = header ? { "argot-accept": "argot", "argot-dictionaries": header } : undefined;
    const response = await fetch(url, { headers, redirect: "error", signal: AbortSignal.timeout(DOWNLOAD_TIMEOUT) });
    const expires = Date.now() + lifetime(response.headers);
    const reader = response.body?.getReader();
    if (response.status !== 200 || !reader || expires <= Date.now()) {
      await reader?.cancel();
      throw new Error(`argot: ${url} is not a fresh 200 response; check the server and any cache before it`);
    }
    const parts = [];
    for (let size = 0, part; (part = (await reader.read()).value); parts.push(part)) {
      if ((size += part.length) <= maxDictionarySize) continue;
      await reader.cancel();
      throw new Error(`argot: ${url} is too large; raise maxDictionarySize`);
    }
    const stored = { url, bytes: concat(parts), expires };
    await this.hold(stored, response.headers.get("argot-replaces"));
    // One that had no room keeps its delay, or every response would have it fetched again.
    if (!this.held.some((held) => held.url === url)) return;
    this.retries.delete(url);
    await storage?.put(stored);
  }

  private async hold({ url, bytes, expires }: StoredDictionary, replaces?: string | null): Promise<void> {
    const dictionary = await Dictionary.parse(bytes);
    const { origin, pathname } = new URL(url);
    if (!pathname.endsWith(hex(dictionary.hash))) {
      throw new Error(`argot: ${url} does not have the hash in its name; check any cache before the server`);
    }
    await this.drop((held) => held.origin === origin && !!replaces?.includes(byteSequence(held.dictionary.hash)));
    this.held.push({ url, origin, expires, dictionary });
    const excess = this.held.length - Math.min(this.options.maxDictionaries ?? 16, 32);
    await this.drop((_, i) => i < excess);
  }

  private async drop(unwanted: (held: Held, i: number) => boolean): Promise<void> {
    const dropped = this.held.filter(unwanted);
    this.held = this.held.filter((held) => !dropped.includes(held));
    for (const { url } of dropped) await this.quietly(() => this.options.storage?.delete(url));
  }

  private async quietly(work: () => Promise<unknown> | undefined): Promise<void> {
    try {
      await work();
    } catch (error) {
      this.options.onError?.(error);
    }
  }
}
