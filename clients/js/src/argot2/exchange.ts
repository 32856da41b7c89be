import { ArgotError } from "../error.js";
import type { FrameOptions } from "../frame.js";
import { decodingStream } from "../stream.js";
import { Joining } from "./body.js";
import { Format2 } from "./format2.js";
import type { Call, History } from "./history.js";
import { ownerOf, type Owners } from "./owners.js";
import { restated, watched } from "./response.js";

const KEPT = /^(\d{1,3})(?: (response))?$/;
const NO_INSTANCE = -1;
const WITHOUT_CONTENT = [204, 205, 304];

/** A request that takes part in its owner's history, and the response to it. */
export class HistoryExchange {
  private readonly owner: string;
  private readonly history: History;
  private readonly call: Call;

  constructor(private readonly owners: Owners, request: Request) {
    this.owner = ownerOf(request);
    this.history = owners.historyOf(this.owner);
    this.call = this.history.begin();
    request.signal.addEventListener("abort", () => {
      this.call.end();
    });
  }

  addHeaders(headers: Headers): void {
    headers.set("argot-history", this.call.token);
    headers.set("argot-call", this.call.field);
  }

  /** For a request that got no response. */
  fail(): void {
    this.call.end();
  }

  /** Gives the response as the caller should see it. Any other coding than `argot2` must have been undone. */
  receive(response: Response, options: FrameOptions): Response {
    const { call } = this;
    const kept = KEPT.exec(response.headers.get("argot-kept") ?? "");
    const instance = kept ? Number(kept[1]) : NO_INSTANCE;
    const sources = call.answered(instance);
    const hasContent = response.body !== null && !WITHOUT_CONTENT.includes(response.status);
    const joins = hasContent && kept?.[2] !== undefined;
    const isCoded = response.headers.get("content-encoding")?.trim().toLowerCase() === "argot2";
    if (!joins) call.end();
    if (!isCoded && !response.headers.has("argot-kept")) return response;

    const headers = plainHeaders(response.headers, isCoded);
    if (!hasContent) return restated(response, null, headers);
    const format2 = isCoded ? new Format2(sources, joins) : undefined;
    const joining = joins && !isCoded ? new Joining() : undefined;
    const body = watched(response, format2 && (() => decodingStream(options, format2)), {
      read: (bytes) => joining?.add(bytes),
      ended: () => {
        const addition = joins ? (format2 ?? joining)?.finish() : undefined;
        if (addition) call.keep(instance, addition);
        call.end();
      },
      stopped: (error) => {
        // A lost connection is no fault of the history, and nor is the caller's limit.
        if (isCoded && error instanceof ArgotError && error.code !== "too-large") this.owners.forget(this.owner, this.history);
        call.end();
      },
    });
    return restated(response, body, headers);
  }
}

function plainHeaders(received: Headers, isCoded: boolean): Headers {
  const headers = new Headers(received);
  headers.delete("argot-kept");
  if (!isCoded) return headers;
  headers.delete("content-encoding");
  headers.delete("content-length");
  const control = headers.get("cache-control")?.replace(/(^|,)\s*no-store$/, "");
  if (control) headers.set("cache-control", control);
  else headers.delete("cache-control");
  return headers;
}
