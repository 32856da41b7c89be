import { ascii, concat } from "./bytes.js";

/** The punctuation and fields of a message. It is never changed: an extension is a new one. */
export interface Format {
  open: Uint8Array;
  colon: Uint8Array;
  comma: Uint8Array;
  close: Uint8Array;
  fanOut: number;
  fields: Field[];
}

export interface Field {
  /** The comma, the quoted key and the colon. */
  lead: Uint8Array;
  site: number;
  bit: number;
}

const QUOTE = ascii('"');

export function newFormat([open, colon, comma, close]: Uint8Array[], fanOut = 4): Format {
  return { open, colon, comma, close, fanOut, fields: [] };
}

export function newField(format: Format, key: Uint8Array, bit: number): Field {
  const site = key.reduce((hash, byte) => mix(hash, byte), 1);
  return { lead: concat([format.comma, QUOTE, key, QUOTE, format.colon]), site, bit };
}

/** The hash of sites and questions, as a signed number. */
export function mix(hash: number, n: number): number {
  return Math.imul(((hash << 13) | (hash >>> 19)) ^ n, 0x9e3779b1);
}
