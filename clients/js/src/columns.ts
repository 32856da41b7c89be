import { Content, Reader } from "./bytes.js";
import { atMost, refuse } from "./error.js";
import { type Format, newField, newFormat } from "./format.js";
import { BUCKET_COUNT, type Contents, type Transform } from "./model.js";
import { AFTER, ANCHOR, BYTE, COPY, END, ESCAPE, FIELD_ANCHOR, PHRASE, SEPARATOR, SPELLING, TRANSFORM } from "./symbols.js";

export const DICTIONARY_LIMIT = 8388608;
const MAGIC = [0x89, 0x61, 0x72, 0x67, 0x6f, 0x74];

/** Reads a dictionary file. The result refers to `file`. */
export function readContents(file: Uint8Array): Contents {
  if (MAGIC.some((byte, i) => file[i] !== byte)) refuse("not-a-dictionary");
  atMost(file.length, DICTIONARY_LIMIT);
  const reader = new Reader(file.subarray(MAGIC.length), "cut-short");
  if (reader.byte() !== 1) refuse("unknown-version");
  const columns = Array.from({ length: 16 }, () => reader.varint()).map((n) => new Reader(reader.take(n), "cut-short"));
  if (reader.left) refuse("trailing-bytes");
  const [rules, text, shared, allWeights, listedWeights, counts, contextGaps, symbolGaps] = columns;
  const [contextRests, symbolRests, keys, formats, rarities, priors, priorGaps, priorRests] = columns.slice(8);

  const transforms = readTransforms(rules);
  const phrases = readPhrases(shared, text);
  const symbols = PHRASE + phrases.starts.length - 1;
  const weights = new Uint8Array(symbols + BUCKET_COUNT).map(() => readWeight(allWeights));
  const ranked = Array.from({ length: symbols }, (_, i) => i).sort((a, b) => weights[b] - weights[a]);
  const contexts: Contents["contexts"] = [];
  const nextName = series(contextGaps, contextRests);
  for (let listed = 0; counts.left; ) {
    const name = nextName();
    const kind = name >> 20;
    if (!isContext(kind, name & 0xfffff, symbols)) refuse("unknown-context");
    const length = atMost(counts.varint() || refuse("empty-context"), 16384);
    atMost((listed += length), 250000);
    const nextRank = series(symbolGaps, symbolRests);
    const listing = Array.from({ length }, () => {
      return 64 * (ranked.at(nextRank()) ?? refuse("unknown-symbol")) + readWeight(listedWeights);
    });
    if (kind >= ANCHOR && listing.some((entry) => entry >> 6 < END)) refuse("anchor-leads-on");
    if (kind < ANCHOR && !listing.some((entry) => entry >> 6 === ESCAPE)) refuse("no-escape");
    atMost(contexts.push({ name, listing }), 30000);
  }
  const contents = {
    ...phrases,
    weights,
    contexts,
    transforms,
    formats: readFormats(formats, keys, rarities),
    priors: readPriors(priors, series(priorGaps, priorRests)),
  };
  if (columns.some((column) => column.left)) refuse("column-left-over");
  return contents;
}

function readTransforms(column: Reader): Transform[] {
  const transforms: Transform[] = [];
  const affix = () => column.take(atMost(column.byte(), 16));
  while (column.left) {
    const [cutFront, cutBack, letterCase] = column.take(3);
    if (letterCase > 3) refuse("unknown-case");
    atMost(transforms.push({ cutFront, cutBack, letterCase, prefix: affix(), suffix: affix() }), 32);
  }
  return transforms;
}

function readPhrases(shared: Reader, column: Reader): Pick<Contents, "text" | "starts"> {
  const text = new Content();
  text.limit = Infinity;
  const starts = [0];
  for (let byte = 0; byte < 256; byte++) {
    text.push(byte);
    starts.push(text.end);
  }
  const groupSizes = new Uint16Array(256);
  for (let previous = text.end; shared.left; ) {
    const start = text.end;
    let same = shared.varint();
    if (same > start - previous) refuse("shares-too-much");
    text.repeat(previous, same);
    for (let byte; (byte = column.byte()); ) text.push(byte === 1 ? column.byte() : byte);
    const { bytes, end } = text;
    if (atMost(end - start, 4096) < 2) refuse("short-phrase");
    while (previous + same < start && start + same < end && bytes[previous + same] === bytes[start + same]) same++;
    if (start + same === end || (previous + same < start && bytes[previous + same] > bytes[start + same])) {
      refuse("phrase-order");
    }
    atMost(++groupSizes[bytes[start]], 16383);
    atMost(end - 256, 4194304);
    atMost(starts.push(end) - 257, 60000);
    previous = start;
  }
  return { text: text.bytes.slice(0, text.end), starts: Int32Array.from(starts) };
}

function readWeight(column: Reader): number {
  const weight = column.byte();
  return weight > 63 ? refuse("large-weight") : weight;
}

function series(gaps: Reader, rests: Reader): () => number {
  let value = -1;
  return () => {
    const low = gaps.byte();
    const high = low < 128 ? 0 : rests.varint();
    if (high >= 1 << 21) refuse("large-gap");
    return (value += 1 + high * 128 + (low & 127));
  };
}

function isContext(kind: number, key: number, symbols: number): boolean {
  if (kind === BYTE) return key < 256;
  if (kind === AFTER) return key === END || (key >= TRANSFORM && key < COPY) || (key >= SPELLING && key < symbols);
  if (kind === ANCHOR) return key === END || (key >= PHRASE && key < symbols);
  return kind <= FIELD_ANCHOR;
}

function readFormats(column: Reader, keys: Reader, rarities: Reader): Format[] {
  const name = () => {
    const bytes: number[] = [];
    for (let byte; (byte = keys.byte()) !== SEPARATOR; ) atMost(bytes.push(byte), 255);
    return Uint8Array.from(bytes);
  };
  const formats: Format[] = [];
  for (let fields = 0; column.left; ) {
    const length = atMost(column.varint(), 1024);
    atMost((fields += length), 16384);
    const format = newFormat([name(), name(), name(), name()], column.byte());
    const { fanOut, open, comma, colon } = format;
    if (fanOut < 2 || fanOut > 4 || !open.length || !comma.length || !length !== !colon.length) refuse("bad-format");
    format.fields = Array.from({ length }, () => newField(format, name(), 0));
    const rarity = rarities.take(length);
    const order = [...rarity.keys()].sort((a, b) => rarity[a] - rarity[b]);
    order.forEach((field, bit) => (format.fields[field].bit = bit));
    atMost(formats.push(format), 2048);
  }
  return formats;
}

function readPriors(column: Reader, nextName: () => number): Contents["priors"] {
  const priors: Contents["priors"] = new Map();
  while (column.left) {
    const name = nextName();
    if (name >= 1 << 20) refuse("unknown-question");
    const answers = column.take(column.byte());
    if (answers.some((answer, i) => i > 0 && answer >> 4 <= answers[i - 1] >> 4)) refuse("answer-order");
    atMost(priors.set(name, answers).size, 65536);
  }
  return priors;
}
