// Symbols, or the first of each family.
export const ESCAPE = 0;
export const ANCHORED = 1;
export const PHRASE_GROUP = 2;
export const COPY_GROUP = 258;
export const END = 268;
export const TEXT = 269;
export const RESUME = 270;
export const CUT = 271;
export const AGAIN = 272;
export const TRANSFORM = 273;
export const COPY = 305;
export const SPELLING = 625;
export const PHRASE = 945;

// Tables. There is no table 0, so that stands for none.
export const ROOT = 1;
export const PEER_RANKS = 268;
export const COPY_RANKS = 269;
export const RESUME_GAPS = 270;
export const AGAIN_LENGTHS = 271;
export const FIRST_CONTEXT = 287;

// Kinds of context. Those from 2 to 8 are tails.
export const BYTE = 0;
export const FIELD = 1;
export const AFTER = 9;
export const ANCHOR = 10;
export const FIELD_ANCHOR = 11;

/** Ends a name in a dictionary, and a text in a message. */
export const SEPARATOR = 0x1f;
