/** Input that breaks a rule of the format, or a limit of the caller's. */
export class ArgotError extends Error {
  override readonly name = "ArgotError";

  /** `code` is the rule's name in the format's specification, or `too-large`. */
  constructor(readonly code: string) {
    super(
      code === "too-large"
        ? "argot: the content passes the limit; raise maxSize if that is expected"
        : `argot: cannot decode (${code}); fetch the body and its dictionary again`,
    );
  }
}

export function refuse(code: string): never {
  throw new ArgotError(code);
}

export function atMost(value: number, limit: number): number {
  return value > limit ? refuse("over-limit") : value;
}
