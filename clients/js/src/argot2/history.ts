import type { Addition, Body, Sources } from "./body.js";
import { claimCounts, REACH } from "./claim.js";

/** A call that learns, such as an endless stream, stops others from learning for at most this many calls. */
const LONGEST_LESSON = 64;
const MOST_SIDES = 4;
/** The bytes of bodies that a history holds, unless its calls are large. */
const USUAL_ROOM = 384 << 10;
const MOST_ROOM = 8 << 20;
/** About what a call takes beside its body. */
const CALL_OVERHEAD = 256;

/** A far side that has kept a call. */
interface Side {
  instance: number;
  model?: { leftBy: number; cells: Int16Array };
}

interface Kept {
  number: number;
  instance: number;
  body: Body;
}

/** A call in flight. */
export interface Call {
  /** The values of `Argot-History` and `Argot-Call`. */
  token: string;
  field: string;
  /** What a frame from this instance may draw on. The call lets go of all that it has claimed. */
  answered(instance: number): Sources;
  /** Takes the whole body of a response that the instance has kept. */
  keep(instance: number, addition: Addition): void;
  /** Lets another call learn. It is safe to call more than once. */
  end(): void;
}

/** One owner's history on the near side, as `docs/format/history.md` specifies it. */
export class History {
  private readonly token = btoa(String.fromCharCode(...crypto.getRandomValues(new Uint8Array(12)))).replaceAll("+", "-").replaceAll("/", "_");
  private latest = 0;
  /** The latest first. */
  private calls: Kept[] = [];
  /** The one that has answered last is first. */
  private sides: Side[] = [];
  /** The call in flight that learns. */
  private learner?: number;

  /** `resized` is called with the history's approximate size in bytes, whenever that changes. */
  constructor(private readonly resized: (memory: number) => void) {}

  begin(): Call {
    const number = ++this.latest;
    const learns = !this.learner || number - this.learner > LONGEST_LESSON;
    if (learns) this.learner = number;
    const claimed = new Map<number, Sources>();
    let field = String(number) + (learns ? "" : "p");
    for (const { instance, model } of this.sides) {
      const held = this.calls.filter((call) => call.instance === instance);
      const counts = claimCounts(number, held.map((call) => call.number));
      if (!counts.length) continue;
      const modelBack = model && number - model.leftBy <= REACH ? number - model.leftBy : 0;
      field += `/${[instance, modelBack, ...counts].join(".")}`;
      claimed.set(instance, sources(number, held, modelBack ? model?.cells : undefined));
    }
    return {
      token: this.token,
      field,
      answered(instance) {
        const found = claimed.get(instance) ?? {};
        claimed.clear();
        return found;
      },
      keep: (instance, { body, model }) => {
        this.join({ number, instance, body }, learns ? model : undefined);
      },
      end: () => {
        if (this.learner === number) this.learner = undefined;
      },
    };
  }

  private join(kept: Kept, cells: Int16Array | undefined): void {
    const { number, instance } = kept;
    const side = this.sides.find((known) => known.instance === instance) ?? { instance };
    if (cells && (side.model?.leftBy ?? 0) < number) side.model = { leftBy: number, cells };
    const sides = [side, ...this.sides.filter((other) => other !== side)].slice(0, MOST_SIDES);

    const isOfUse = (call: Kept): boolean => this.latest - call.number < REACH && sides.some((known) => known.instance === call.instance);
    const calls = [kept, ...this.calls].filter(isOfUse).sort((a, b) => b.number - a.number);
    // There is room for a few of the largest, and always for the latest.
    const room = Math.min(Math.max(USUAL_ROOM, ...calls.map((call) => 4 * memory(call))), MOST_ROOM);
    let total = 0;
    this.calls = calls.filter((call, i) => (total += memory(call)) <= room || !i);
    this.sides = sides.filter((known) => this.calls.some((call) => call.instance === known.instance));

    const models = this.sides.reduce((sum, { model }) => sum + (model?.cells.byteLength ?? 0), 0);
    this.resized(this.calls.reduce((sum, call) => sum + memory(call), models));
  }
}

function memory({ body }: Kept): number {
  return CALL_OVERHEAD + body.memory;
}

/** A call has two bodies, of which only the response is held here. So the distances are even. */
function sources(number: number, held: Kept[], model: Int16Array | undefined): Sources {
  const bodies = new Map(held.map((call) => [2 * (number - call.number), call.body]));
  return { bodyAt: (distance) => bodies.get(distance), model };
}
