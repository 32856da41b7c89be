import { view } from "./bytes.js";
import { readContents } from "./columns.js";
import { Model } from "./model.js";

/** A checked argot dictionary. Any number of decoders may share one. */
export class Dictionary {
  private constructor(
    /** The SHA-256 of the file. */
    readonly hash: Uint8Array,
    /** @internal */
    readonly model: Model,
  ) {}

  /** Reads the bytes of a dictionary file. Rejects with an `ArgotError` if they are not one. */
  static async parse(file: Uint8Array | ArrayBuffer): Promise<Dictionary> {
    // A copy, as the model refers to it and the caller may reuse theirs.
    const bytes = new Uint8Array(view(file));
    const model = new Model(readContents(bytes));
    return new Dictionary(new Uint8Array(await crypto.subtle.digest("SHA-256", bytes)), model);
  }
}
