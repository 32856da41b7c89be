import { width } from "./bytes.js";
import { BUCKET_COUNT, Model } from "./model.js";
import { COPY, COPY_GROUP, END, PHRASE, PHRASE_GROUP, SEPARATOR, SPELLING } from "./symbols.js";

let plain: Model | undefined;

/** The model for messages in a frame that names no dictionary. */
export function plainModel(): Model {
  return (plain ??= new Model({
    transforms: [],
    text: new Uint8Array(256).map((_, i) => i),
    starts: new Int32Array(257).map((_, i) => i),
    weights: new Uint8Array(PHRASE + 256 + BUCKET_COUNT).map((_, symbol) => weight(symbol)),
    contexts: [],
    formats: [],
    priors: new Map(),
  }));
}

function weight(symbol: number): number {
  if (symbol < PHRASE_GROUP || symbol >= PHRASE) return 0;
  if (symbol < COPY_GROUP) return groupWeight(symbol - PHRASE_GROUP);
  if (symbol < END) return symbol === COPY_GROUP + 4 ? 20 : 15;
  if (symbol < COPY) return 0;
  const code = (symbol - COPY) & 63;
  if (symbol >= SPELLING) return code < 16 ? 4 : 0;
  return code < 32 ? 12 - 2 * width(code + 1) : Math.max(8 - ((code - 32) >> 1), 0);
}

function groupWeight(byte: number): number {
  const character = String.fromCharCode(byte);
  if (byte === SEPARATOR) return 22;
  if (" aeinorst".includes(character)) return 19;
  if (/[a-z0-9]/.test(character)) return 16;
  if (/[!-~\n]/.test(character)) return 12;
  return byte >= 0x80 ? 7 : 0;
}
