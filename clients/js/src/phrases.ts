import { ascii, Content, grown, SEGMENT_LIMIT, width } from "./bytes.js";
import { refuse } from "./error.js";
import type { Model, Transform } from "./model.js";
import { Rans } from "./rans.js";
import * as S from "./symbols.js";

const WINDOW = 2097152;
const REACH = 524288;
/** The list of copies comes after the 256 lists of peers. */
const COPIES = 256;
const LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789";
const ALPHABETS = ["0123456789", "0123456789abcdef", "0123456789ABCDEF", LETTERS + "+/", LETTERS + "-_"].map(ascii);

/** A run of phrases segments, or the texts of a run of messages. */
export class Phrases {
  readonly rans: Rans;
  readonly content = new Content();
  /** How many bytes have left the front of `content`. */
  private dropped = 0;
  private table: number;
  private anchor: number;
  private count = 0;
  /** A ring of marks, in pairs: the position, and 65,536 × the table + the anchor. */
  private marks = new Float64Array(512);
  /** Rings of 32 piece numbers, and their lengths, which go from 63 back to 32. */
  private readonly lists = new Int32Array(257 * 32);
  private readonly lengths = new Uint8Array(257);
  private offset = 0;
  private cutAt = 0;
  /** The phrase that the latest span is in. */
  private phrase = 0;

  constructor(private readonly model: Model) {
    this.rans = new Rans(model.tables);
    this.table = this.afterTable(S.END);
    this.anchor = model.anchors[S.END];
  }

  segment(payload: Uint8Array): Uint8Array {
    this.rans.start(payload);
    const start = this.begin();
    for (let symbol; (symbol = this.symbol(this.table)) !== S.END; ) this.piece(symbol);
    if (!this.rans.finished) refuse("payload-left-over");
    return this.content.bytes.slice(start, this.content.end);
  }

  /** Decodes a message's text and its separator onto `content`, and returns where it starts. */
  text(field: number): number {
    const { model, content } = this;
    const start = this.begin();
    if (model.kinds[this.table] !== S.AFTER) this.table = model.context(S.FIELD, field) || this.byteTable();
    this.anchor = model.context(S.FIELD_ANCHOR, field);
    do this.piece(this.symbol(this.table));
    while (content.bytes[content.end - 1] !== S.SEPARATOR);
    return start;
  }

  private begin(): number {
    const { content } = this;
    if (content.end > 1.5 * WINDOW) {
      content.bytes.copyWithin(0, content.end - WINDOW, content.end);
      this.dropped += content.end - WINDOW;
      content.end = WINDOW;
    }
    content.limit = content.end + SEGMENT_LIMIT;
    return content.end;
  }

  private byteTable(): number {
    const { bytes, end } = this.content;
    return this.model.byteTables[end && bytes[end - 1]];
  }

  private afterTable(symbol: number): number {
    return this.model.afters[symbol] || this.byteTable();
  }

  private symbol(table: number): number {
    for (;;) {
      const symbol = this.rans.entry(table);
      if (symbol >= S.END) return symbol;
      if (symbol === S.ESCAPE) {
        const byteTable = this.byteTable();
        table = table === byteTable ? S.ROOT : byteTable;
      } else table = symbol === S.ANCHORED ? this.anchor || refuse("misplaced-symbol") : symbol;
    }
  }

  private piece(symbol: number): void {
    if (symbol >= S.PHRASE || symbol < S.CUT) this.span(symbol);
    else if (symbol >= S.SPELLING) this.spelling(symbol);
    else if (symbol >= S.COPY) this.copy(symbol);
    else if (symbol >= S.TRANSFORM) this.transform(symbol);
    else if (symbol === S.CUT) this.cut();
    else {
      if (!this.offset) refuse("no-copy-yet");
      this.mark();
      this.repeat(1 + this.rans.number(S.AGAIN_LENGTHS));
    }
  }

  private remember(list: number): void {
    const length = this.lengths[list];
    this.lists[32 * list + (length & 31)] = this.count;
    this.lengths[list] = length === 63 ? 32 : length + 1;
  }

  private markAt(piece: number): number {
    return (2 * piece) & (this.marks.length - 1);
  }

  private mark(): void {
    this.remember(this.table & 255);
    if (2 * this.count === this.marks.length && this.count <= REACH) this.marks = grown(this.marks, 4 * this.count);
    const at = this.markAt(this.count++);
    this.marks[at] = this.dropped + this.content.end;
    this.marks[at + 1] = (this.table << 16) | this.anchor;
  }

  /** Reads where in the text a span starts, and sets `phrase`. */
  private place(symbol: number): number {
    const { text, starts } = this.model.contents;
    if (symbol >= S.PHRASE) return starts[(this.phrase = symbol - S.PHRASE)];
    if (symbol !== S.TEXT && symbol !== S.RESUME) refuse("misplaced-symbol");
    const place = symbol === S.TEXT ? this.rans.raw(width(text.length - 1)) : this.cutAt + this.rans.number(S.RESUME_GAPS);
    if (place >= text.length) refuse("outside-text");
    let low = 0;
    for (let high = starts.length - 1; high - low > 1; ) {
      const middle = (low + high) >> 1;
      if (starts[middle] <= place) low = middle;
      else high = middle;
    }
    this.phrase = low;
    return place;
  }

  private span(symbol: number): void {
    const { contents, afters, anchors } = this.model;
    const place = this.place(symbol);
    this.mark();
    this.content.append(contents.text, place, contents.starts[this.phrase + 1] - place);
    this.table = afters[S.PHRASE + this.phrase];
    this.anchor = anchors[S.PHRASE + this.phrase] || this.anchor;
  }

  private cut(): void {
    const { text, starts } = this.model.contents;
    const place = this.place(this.symbol(this.table));
    const whole = starts[this.phrase + 1] - place;
    const length = 1 + this.rans.raw(width(whole - 1));
    if (length >= whole) refuse("cut-keeps-all");
    this.mark();
    this.content.append(text, place, length);
    this.cutAt = place + length;
    this.table = this.byteTable();
  }

  private distance(source: number): number {
    if (source === 4) return 1 + this.rans.number(267 + Math.max(width(Math.min(this.count, REACH - 1)), 5));
    const list = source < 2 ? this.table & 255 : COPIES;
    const rank = source & 1 ? 1 + this.rans.number(source < 2 ? S.PEER_RANKS : S.COPY_RANKS) : 0;
    const length = this.lengths[list];
    if (rank >= 32 || rank >= length) refuse("high-rank");
    return (this.count - this.lists[32 * list + ((length - 1 - rank) & 31)]) >>> 0;
  }

  private copy(symbol: number): void {
    const { content, count } = this;
    const code = (symbol - S.COPY) & 63;
    const distance = this.distance((symbol - S.COPY) >> 6);
    if (distance < 1 || distance > count || distance > REACH) refuse("out-of-reach");
    this.remember(COPIES);
    this.mark();
    const { marks } = this;
    const from = this.markAt(count - distance);
    const offset = this.dropped + content.end - marks[from];
    if (offset > WINDOW) refuse("out-of-reach");
    this.offset = offset | 0;
    if (code >= 32) {
      this.repeat(3 + this.rans.inBucket(code - 32));
      return;
    }
    if (code >= distance) refuse("pieces-to-come");
    const to = this.markAt(count - distance + code + 1);
    content.repeat(content.end - this.offset, (marks[to] - marks[from]) | 0);
    this.table = marks[to + 1] >> 16;
    const anchor = marks[to + 1] & 65535;
    if (anchor !== (marks[from + 1] & 65535)) this.anchor = anchor;
  }

  private repeat(length: number): void {
    const { content } = this;
    content.repeat(content.end - this.offset, length);
    this.table = this.model.tailTable(content.bytes, content.end - length, content.end);
  }

  private spelling(symbol: number): void {
    const alphabet = ALPHABETS[(symbol - S.SPELLING) >> 6];
    const radix = alphabet.length;
    this.mark();
    let at = this.content.extend(((symbol - S.SPELLING) & 63) + 1);
    const { bytes, end } = this.content;
    while (at < end) {
      const batch = Math.min(end - at, radix === 64 ? 2 : 3);
      const values = radix * (batch > 1 ? radix : 1) * (batch > 2 ? radix : 1);
      let value = this.rans.uniform(15, (32768 / values) | 0);
      if (value >= values) refuse("outside-alphabet");
      for (let i = 0; i < batch; i++, value = (value / radix) | 0) bytes[at++] = alphabet[value % radix];
    }
    this.table = this.afterTable(symbol);
  }

  private transform(symbol: number): void {
    const { content, anchor, model } = this;
    const transform = model.contents.transforms.at(symbol - S.TRANSFORM) ?? refuse("misplaced-symbol");
    const { cutFront, cutBack, prefix, suffix } = transform;
    const inner = this.symbol(this.afterTable(symbol));
    const start = content.end;
    content.limit += cutFront + cutBack;
    if (inner >= S.COPY && inner < S.SPELLING) this.copy(inner);
    else this.span(inner);
    content.limit -= cutFront + cutBack;
    const kept = content.end - start - cutFront - cutBack;
    if (kept < 1) refuse("nothing-left");
    content.end = start;
    content.extend(prefix.length + kept);
    const { bytes } = content;
    if (prefix.length !== cutFront) bytes.copyWithin(start + prefix.length, start + cutFront, start + cutFront + kept);
    for (let i = 0; i < prefix.length; i++) bytes[start + i] = prefix[i];
    changeCase(transform, bytes, start + prefix.length, content.end);
    content.append(suffix);
    this.table = model.tailTable(content.bytes, start, content.end);
    this.anchor = anchor;
  }
}

function changeCase({ letterCase }: Transform, bytes: Uint8Array, start: number, end: number): void {
  for (let i = start; letterCase && i < end; i++) {
    const small = bytes[i] | 32;
    if (small < 97 || small > 122) continue;
    if (letterCase === 1) {
      bytes[i] ^= 32;
      return;
    }
    bytes[i] = letterCase === 2 ? small - 32 : small;
  }
}
