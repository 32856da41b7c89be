export { decode, type DecodeOptions, DecoderStream } from "./decode.js";
export { Dictionary } from "./dictionary.js";
export { ArgotError } from "./error.js";
export { createFetch, type FetchOptions } from "./fetch.js";
export type { DictionaryStorage, StoredDictionary } from "./negotiator.js";
export type { Zstd } from "./zstd.js";
