import { History } from "./history.js";

const MEMORY_LIMIT = 64 << 20;
/** About what an owner takes beside its name and what its history holds. */
const OWNER_OVERHEAD = 1024;
const CREDENTIAL = /auth|cert|cookie|credential|email|identity|jwt|key|password|principal|secret|session|token|user/;

interface Entry {
  history: History;
  memory: number;
}

/** Names the origin and the credentials of a request. No two owners share a history, or one's sizes would tell of the other's content. */
export function ownerOf({ url, headers, credentials }: Request): string {
  const named = [...headers].filter(([name]) => CREDENTIAL.test(name) && name !== "idempotency-key");
  return JSON.stringify([new URL(url).origin, credentials === "omit", named]);
}

/** The histories of all owners, in bounded memory. */
export class Owners {
  /** The least recently used first. */
  private readonly entries = new Map<string, Entry>();
  private memory = 0;

  constructor(private readonly limit: number = MEMORY_LIMIT) {}

  historyOf(owner: string): History {
    const known = this.entries.get(owner);
    const history: History = known?.history ?? new History((held) => {
      this.count(owner, history, held);
    });
    this.entries.delete(owner);
    this.entries.set(owner, known ?? { history, memory: 0 });
    if (!known) this.count(owner, history, 0);
    return history;
  }

  /** The owner's next call begins a history with a new token. Calls in flight keep what they have claimed. */
  forget(owner: string, history: History): void {
    const entry = this.entries.get(owner);
    if (entry?.history !== history) return;
    this.entries.delete(owner);
    this.memory -= entry.memory;
  }

  private count(owner: string, history: History, held: number): void {
    const entry = this.entries.get(owner);
    if (entry?.history !== history) return;
    const memory = OWNER_OVERHEAD + owner.length + held;
    this.memory += memory - entry.memory;
    entry.memory = memory;
    for (const [name, oldest] of this.entries) {
      if (this.memory <= this.limit) break;
      this.forget(name, oldest.history);
    }
  }
}
