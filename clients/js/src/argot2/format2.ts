import { Reader } from "../bytes.js";
import { refuse } from "../error.js";
import type { DecodeSegment, Extension } from "../frame.js";
import { type Addition, Joining, type Sources } from "./body.js";
import { Changes } from "./changes.js";
import { readRenames } from "./rename-list.js";
import { restore } from "./renames.js";

const PHRASES = 1, MESSAGES = 3, CHANGES = 5, RENAMED_PHRASES = 6;

/** Decodes the segments of one frame in format 2. */
export class Format2 implements Extension {
  /** A frame starts in this run, and cannot come back to it. */
  private changes?: Changes;
  private readonly joining?: Joining;

  /** If the body `joins` a history, its content is kept for that. */
  constructor(sources: Sources = {}, joins = false) {
    this.changes = new Changes(sources);
    if (joins) this.joining = new Joining();
  }

  async segment(kind: number, payload: Uint8Array, decodeSegment: DecodeSegment): Promise<Uint8Array> {
    if (kind === CHANGES) return (this.changes ?? refuse("late-changes")).segment(payload);
    if (this.changes) this.joining?.add(this.changes.finish().body.content.bytes);
    this.changes = undefined;
    let content;
    if (kind < CHANGES) content = await decodeSegment(kind, payload);
    else {
      const reader = new Reader(payload, "bad-renames");
      const renames = readRenames(reader);
      content = restore(await decodeSegment(kind === RENAMED_PHRASES ? PHRASES : MESSAGES, reader.take(reader.left)), renames);
    }
    this.joining?.add(content);
    return content;
  }

  /** What the body adds to a history, once it has ended and passed its checksum. */
  finish(): Addition | undefined {
    return this.changes?.finish() ?? this.joining?.finish();
  }
}
