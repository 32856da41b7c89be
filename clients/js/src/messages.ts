import { ascii, Content, EMPTY, SEGMENT_LIMIT } from "./bytes.js";
import { Digits, isDigit } from "./digits.js";
import { atMost, refuse } from "./error.js";
import { type Field, type Format, mix, newField, newFormat } from "./format.js";
import type { Model } from "./model.js";
import { Phrases } from "./phrases.js";
import { Questions } from "./questions.js";

/** Bytes of the kept content, and the message that they are, if they are one. */
type Value = { start: number; length: number; message: Message | undefined } | undefined;

interface Message {
  format: number;
  values: Value[];
}

const ACTION = 300, CHOICE = 301, FORMAT = 302, NEW_KEYS = 303, KEY_GAP = 304, INHERITS = 305;
const RANK = 306, MASK = 307, MODE = 308, LENGTH = 309, AMOUNT = 310;
const LINE = mix(0, 1), AFTER_MESSAGE = mix(0, 2), AFTER_TEXT = mix(0, 3);
const QUOTE = 0x22;
const JSON_OBJECT = newFormat(["{", ":", ",", "}"].map(ascii));
const JSON_LIST = newFormat(["[", "", ",", "]"].map(ascii));

/** A run of messages segments. */
export class Messages {
  private readonly phrases: Phrases;
  private readonly questions: Questions;
  private readonly content = new Content();
  private readonly digits = new Digits(this.content);
  private formats: Format[];
  /** For each format, its messages, the latest last. */
  private ranked: (Message[] | undefined)[] = [];
  private readonly latest = new Array<Value>(1024).fill(undefined);
  private readonly neighbours = new Array<Value>(40).fill(undefined);
  /** The mask of the object at each depth. */
  private readonly masks: (Uint8Array | undefined)[] = [];
  private valuesKept = 0;
  private fieldsKept = 0;
  private difference = 0;
  private outer = LINE;

  constructor(private readonly model: Model) {
    this.phrases = new Phrases(model);
    this.questions = new Questions(this.phrases.rans, model.contents.priors);
    this.formats = model.contents.formats.slice();
  }

  segment(payload: Uint8Array): Uint8Array {
    const { content } = this;
    const { rans } = this.phrases;
    this.questions.startSegment();
    if (content.end > 131072 || this.valuesKept > 32768 || this.fieldsKept > 8192) this.forget();
    const start = content.end;
    content.limit = start + SEGMENT_LIMIT;
    rans.start(payload);
    while (!rans.finished) {
      const value = this.value(this.outer, undefined, 0, EMPTY, 0) ?? refuse("no-source");
      if (value.message) this.outer = AFTER_MESSAGE;
      else this.outer = content.bytes[content.end - 1] === 10 ? LINE : AFTER_TEXT;
    }
    return content.bytes.slice(start, content.end);
  }

  private forget(): void {
    this.formats = this.model.contents.formats.slice();
    this.ranked = [];
    this.latest.fill(undefined);
    this.neighbours.fill(undefined);
    this.content.end = this.valuesKept = this.fieldsKept = 0;
  }

  /** The first `skip` bytes of `lead` are left out. */
  private value(site: number, guide: Value, depth: number, lead: Uint8Array, skip: number): Value {
    const { content, latest } = this;
    let guideClass = 0;
    if (guide) guideClass = guide.message ? 1 : content.bytes[guide.start] === QUOTE ? 2 : 3;
    const action = this.questions.ask(mix(mix(site, ACTION), guideClass), 7);
    if (!action) return undefined;
    content.append(lead, skip, lead.length - skip);
    guide ??= latest[site >>> 22];
    if (action <= 2) {
      const same = (action === 1 ? guide : latest[site >>> 22]) ?? refuse("empty-value");
      content.repeat(same.start, same.length);
      return (latest[site >>> 22] = same);
    }
    const start = content.end;
    let message;
    if (action === 6) message = this.message(site, guide?.message, depth + 1);
    else if (action === 5) this.changeDigits(site, guide);
    else {
      if (action === 3) content.push(QUOTE);
      const from = this.phrases.text(site >>> 12);
      content.append(this.phrases.content.bytes, from, this.phrases.content.end - 1 - from);
      if (action === 3) content.push(QUOTE);
    }
    const length = content.end - start || refuse("empty-value");
    const value = { start, length, message };
    if (!message && length < 40 && (isDigit(content.bytes[start]) || (length > 1 && isDigit(content.bytes[start + 1])))) {
      this.neighbours[length] = value;
    }
    return (latest[site >>> 22] = value);
  }

  private changeDigits(site: number, guide: Value): void {
    const { questions, digits } = this;
    const mode = questions.ask(mix(site, MODE), 8);
    let source = guide;
    if (mode >> 1 === 1) source = this.latest[site >>> 22];
    if (mode >> 1 === 2) source = this.neighbours.at(questions.amount(mix(site, LENGTH)));
    if (!source) refuse("no-source");
    digits.read(source.start, source.length);
    if (mode < 7) {
      const n = questions.amount(mix(mix(site, AMOUNT), mode));
      this.difference = mode === 6 ? n - digits.number : mode & 1 ? -1 - n : n;
    }
    digits.append(digits.number + this.difference);
  }

  private name(site: number): Uint8Array {
    const start = this.phrases.text(site >>> 12);
    const { bytes, end } = this.phrases.content;
    return bytes.slice(start, start + atMost(end - 1 - start, 255));
  }

  private message(site: number, guide: Message | undefined, depth: number): Message {
    atMost(depth, 32);
    const number = this.chooseFormat(site, guide);
    const format = this.formats[number];
    if (guide?.format !== number) guide = undefined;
    this.content.append(format.open);
    const values = format.colon.length ? this.fields(site, number, guide, depth) : this.items(site, format, guide, depth);
    this.content.append(format.close);
    const message = { format: number, values };
    const ranked = (this.ranked[number] ??= []);
    if (ranked.push(message) === 256) ranked.splice(0, 192);
    return message;
  }

  private chooseFormat(site: number, guide: Message | undefined): number {
    const { questions, formats } = this;
    const choice = questions.ask(mix(mix(site, CHOICE), guide ? 1 : 0), 7);
    let number = 1;
    if (choice >= 4) {
      let format = choice === 4 ? JSON_OBJECT : JSON_LIST;
      if (choice === 6) format = newFormat([4, 5, 6, 7].map((part) => this.name(mix(0, part))));
      if (!format.open.length || !format.comma.length) refuse("over-limit");
      number = atMost(formats.push(format), this.model.contents.formats.length + 2048) - 1;
    } else if (choice & 1) {
      for (let i = 0; i < 3; i++) number = 16 * number + questions.ask(mix(mix(site, FORMAT), number), 16);
      number &= 4095;
      if (number >= formats.length) refuse("unknown-format");
    } else number = guide?.format ?? refuse("unknown-format");
    if (choice >= 2 && formats[number].colon.length) formats[number] = this.extended(site, formats[number]);
    return number;
  }

  private extended(site: number, format: Format): Format {
    const old = format.fields.length;
    const total = atMost(old + 1 + this.questions.amount(mix(mix(LINE, NEW_KEYS), Math.min(old, 1))), 1024);
    atMost((this.fieldsKept += total), 16384);
    const fields: Field[] = format.fields.slice();
    for (let bit = old, place = 0; bit < total; bit++) {
      if (old) place += this.questions.amount(mix(LINE, KEY_GAP));
      if (place > old) refuse("misplaced-field");
      const field = newField(format, this.name(mix(site, 259)), bit);
      fields.splice(place + bit - old, 0, field);
      site = field.site;
    }
    return { ...format, fields };
  }

  private items(site: number, { comma }: Format, guide: Message | undefined, depth: number): Value[] {
    atMost(++this.valuesKept, 262144);
    const first = this.value(mix(site, 256), guide?.values[0], depth, EMPTY, 0);
    for (let item = first, i = 1; item; i = 2) item = this.value(mix(site, 256 + i), item, depth, comma, 0);
    return [first];
  }

  private base(site: number, number: number, guide: Message | undefined): Message | undefined {
    if (guide && !this.questions.ask(mix(site, INHERITS), 2)) return guide;
    const ranked = this.ranked[number];
    const rank = ranked && this.questions.amount(mix(site, RANK));
    if (!rank) return undefined;
    return (rank <= 64 ? ranked.at(-rank) : undefined) ?? refuse("no-source");
  }

  private fields(site: number, number: number, guide: Message | undefined, depth: number): Value[] {
    const { content } = this;
    const format = this.formats[number];
    const { fields, fanOut } = format;
    const base = this.base(site, number, guide);
    const question = mix(mix(mix(2, number), MASK), base ? 1 : 0);
    const inverted = this.questions.ask(question, 2);
    const mask = (this.masks[depth] ??= new Uint8Array(1024)).fill(0, 0, fields.length);
    let span = 1;
    while (span * fanOut < fields.length) span *= fanOut;
    this.node(mask, format, mix(question, inverted), 0, span, 0);
    atMost((this.valuesKept += fields.length), 262144);
    const values = base ? base.values.slice() : [];
    while (values.length < fields.length) values.push(undefined);
    let skip = format.comma.length;
    for (const { lead, site, bit } of fields) {
      let value = values[bit];
      if (mask[bit] !== inverted) value = values[bit] = this.value(site, value, depth, lead, skip);
      else if (value) {
        content.append(lead, skip, lead.length - skip);
        content.repeat(value.start, value.length);
        this.latest[site >>> 22] = value;
      }
      if (value) skip = 0;
    }
    return values;
  }

  private node(mask: Uint8Array, format: Format, question: number, first: number, span: number, least: number): void {
    const children = Math.min(format.fanOut, ((format.fields.length - first + span - 1) / span) | 0);
    const set = least + this.questions.ask(mix(question, 1024 * span + first), (1 << children) - least);
    for (let i = 0; i < children; i++) {
      if (!((set >> (children - 1 - i)) & 1)) continue;
      if (span === 1) mask[first + i] = 1;
      else this.node(mask, format, question, first + i * span, (span / format.fanOut) | 0, 1);
    }
  }
}
