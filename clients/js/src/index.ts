export { decode, DecoderStream } from "./decode.js";
export { Dictionary } from "./dictionary.js";
export { ArgotError } from "./error.js";
export { createFetch } from "./fetch.js";
export type { DecodeOptions } from "./frame.js";
export type { DictionaryStorage, FetchOptions, StoredDictionary } from "./negotiator.js";
export type { Zstd } from "./zstd.js";
