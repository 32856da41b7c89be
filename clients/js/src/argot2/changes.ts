import { SEGMENT_LIMIT, width } from "../bytes.js";
import { refuse } from "../error.js";
import { Answers, CELL_COUNT, Question } from "./answers.js";
import { type Addition, Body, BODY_LIMIT, markAt, markHeat, markNext, type Sources } from "./body.js";
import { Decimal } from "./decimal.js";
import { PRIMER } from "./primer.js";

/** The kinds of step. 4 is a copy from just where a cursor is. */
const FAR = 0, NEAR = 1, NUMBER = 2, END = 3, ALIGNED = 5, SOUGHT = 6, BYTE = 7;

const NO_MARK = -1;
const LONGEST_SEEK = 128;

/** Where a copy ended, and how long the content was then. */
interface Cursor {
  source: Body;
  offset: number;
  at: number;
}

let primed: Int16Array | undefined;

function primedModel(): Int16Array {
  if (!primed) {
    const run = new Changes({ model: new Int16Array(CELL_COUNT) });
    run.segment(Uint8Array.from(atob(PRIMER), (byte) => byte.charCodeAt(0)));
    primed = run.finish().model;
  }
  return primed;
}

/** A run of changes segments. The names are those of `docs/format/changes.md`. */
export class Changes {
  private readonly own = new Body();
  private readonly answers = new Answers();
  private readonly decimal = new Decimal();
  /** The latest first. */
  private readonly cursors: Cursor[] = [0, 1, 2, 3].map(() => ({ source: this.own, offset: 0, at: 0 }));
  private ended = NO_MARK;
  private kinds = 0;
  private bytes = 0;
  private hits = 0;
  private lastSource = 0;
  private lastMarks = 0;
  private difference = 0;
  private differenceSize = 0;

  constructor(private readonly sources: Sources) {}

  segment(payload: Uint8Array): Uint8Array {
    const { answers, own: { content } } = this;
    const start = content.end;
    content.limit = Math.min(start + SEGMENT_LIMIT, BODY_LIMIT);
    answers.start(payload);
    if (!answers.cells.length) answers.cells = (answers.even() ? (this.sources.model ?? refuse("missing-history")) : primedModel()).slice();
    while (this.step() !== END);
    return content.bytes.slice(start, content.end);
  }

  finish(): Required<Addition> {
    return { body: this.own.trimmed(), model: this.answers.cells };
  }

  private step(): number {
    const { answers, own, kinds, bytes, hits, ended } = this;
    const start = own.content.end;
    // These are 0 where there is no byte.
    const last = own.byteAt(start - 1) & 255;
    const second = own.byteAt(start - 2) & 255;
    const ahead = this.cursors[0].source.byteAt(this.aligned(this.cursors[0]));
    const next = ended === NO_MARK ? 0 : markNext(ended);
    const heat = 2 + (markHeat(ended) >> 1);
    this.ended = NO_MARK;

    const ofKinds = kinds + 512 * Math.min(next, 9) + 8192 * Math.min(bytes, 3);
    const ofLast = last + 256 * Math.min(bytes, 1);
    const ofAhead = ahead + 512 * Math.min(bytes, 8);
    const isByte = answers.ask(Question.IsByte, ofKinds, ofLast, ofAhead).symbol(1);
    const kind = isByte ? BYTE : answers.ask(Question.Kind, ofKinds, ofLast, ofAhead).symbol(3);
    if (ended !== NO_MARK && kind !== NUMBER) own.addMark(start, 1 + kind, heat);
    if (kind === END) return kind;

    if (kind === BYTE) {
      const byte = answers.ask(Question.Byte, ahead + 512 * hits + 2048 * Math.min(bytes, 2), 0, last, 256 * second + last).symbol(8);
      own.content.push(byte);
      this.bytes++;
      this.hits = (2 * hits + (byte === ahead ? 1 : 0)) & 3;
    } else {
      if (kind === NUMBER) {
        this.number(next, last);
        if (ended !== NO_MARK) own.addMark(start, 9 + this.differenceSize, heat);
      } else this.copy(kind, last);
      this.bytes = this.hits = 0;
    }
    if (kind !== BYTE || !bytes) this.kinds = (8 * kinds + kind) & 511;
    return kind;
  }

  private number(next: number, last: number): void {
    const { answers, decimal } = this;
    const { source } = this.cursors[0];
    const offset = this.aligned(this.cursors[0]);
    decimal.read(source, offset);
    const shape = decimal.length + 32 * decimal.places;
    if (decimal.places) decimal.addPlaces(answers.ask(Question.Places, 0, shape).signed());
    const ofShape = shape + 512 * last;
    const ofSize = this.differenceSize + 64 * next;
    if (!answers.ask(Question.Same, next, ofShape, ofSize).symbol(1)) {
      this.difference = answers.ask(Question.Difference, next, ofShape, ofSize).signed();
      this.differenceSize = size(this.difference);
    }
    decimal.add(this.difference);
    decimal.write(this.own.content);
    this.moveCursor(0, source, offset + decimal.length);
  }

  private copy(kind: number, last: number): void {
    const { answers, own } = this;
    const position = own.content.end;
    const after = 8 * (this.kinds & 63) + kind;
    const index = kind === FAR ? 3 : answers.ask(Question.Cursor, kind, after).symbol(2);
    let { source, offset } = this.cursors[index];
    if (kind === ALIGNED) offset = this.aligned(this.cursors[index]);
    else if (kind === SOUGHT) offset = position ? seek(source, offset, last) : refuse("bad-changes");
    else if (kind === NEAR) offset += answers.ask(Question.Shift, 0, after).signed();
    else if (kind === FAR) {
      const first = position ? 0 : 1;
      const distance = answers.ask(Question.Source, first, this.lastSource).number();
      source = distance ? (this.sources.bodyAt?.(distance) ?? refuse("missing-history")) : own;
      this.lastSource = distance;
      if (distance) offset = answers.ask(Question.Offset, first, width(source.content.end)).number();
      else offset = position - answers.ask(Question.Back, 0).number();
    }
    if (offset < 0 || offset >= source.content.end) refuse("bad-changes");

    const firstMark = source.markAfter(offset);
    const length = this.length(source, offset, firstMark, kind, after, last);
    if (!length || (source !== own && offset + length > source.content.end)) refuse("bad-changes");
    if (source === own) own.content.repeat(offset, length);
    else own.content.append(source.content.bytes, offset, length);
    this.ended = this.copyMarks(source, firstMark, offset + length, position - offset);
    this.moveCursor(index, source, offset + length);
  }

  private length(source: Body, offset: number, firstMark: number, kind: number, after: number, last: number): number {
    const { marks } = source;
    const marksAhead = source.markCount - firstMark;
    const gap = marksAhead && width(markAt(marks[firstMark]) - offset);
    let heats = 0;
    for (let i = 0; i < 3 && i < marksAhead; i++) heats |= markHeat(marks[firstMark + i]) << (2 * i);
    const count = this.answers.ask(Question.Marks, kind + 8 * gap, heats, this.lastMarks + 8 * after).number();
    if (count > marksAhead) refuse("bad-changes");
    this.lastMarks = Math.min(count, 4);
    if (count) return markAt(marks[firstMark + count - 1]) - offset;
    return this.answers.ask(Question.Length, kind, source.byteAt(offset) + 256 * last, gap).number();
  }

  /** Takes over the hot marks before `end`, moved by `shift`. Returns the mark at `end`, or a blank one. */
  private copyMarks(source: Body, firstMark: number, end: number, shift: number): number {
    // Read once, since the source may be the body that grows here.
    const { marks, markCount } = source;
    for (let i = firstMark; i < markCount; i++) {
      const mark = marks[i];
      if (markAt(mark) >= end) return markAt(mark) === end ? mark : 0;
      if (markHeat(mark) >= 2) this.own.addMark(markAt(mark) + shift, markNext(mark), 1);
    }
    return 0;
  }

  private aligned({ offset, at }: Cursor): number {
    return offset + this.own.content.end - at;
  }

  private moveCursor(index: number, source: Body, offset: number): void {
    const { cursors } = this;
    const cursor = cursors[index];
    for (let i = index; i > 0; i--) cursors[i] = cursors[i - 1];
    cursors[0] = cursor;
    cursor.source = source;
    cursor.offset = offset;
    cursor.at = this.own.content.end;
  }
}

/** The place just past the next `byte`. */
function seek(source: Body, offset: number, byte: number): number {
  for (let at = offset; at < offset + LONGEST_SEEK; at++) if (source.byteAt(at) === byte) return at + 1;
  return refuse("bad-changes");
}

/** The width of the number that stands for `difference`, which may pass 32 bits. */
function size(difference: number): number {
  const number = difference < 0 ? -2 * difference - 1 : 2 * difference;
  return number < 2 ** 32 ? width(number) : 32 + width(number / 2 ** 32);
}
