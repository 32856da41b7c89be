// A dictionary is worth its download once it would have saved as much, on the responses that have linked to it.
// A client's first must also cost no more than a small share of those, as it has saved nothing yet to pay with.
import type { Link } from "./headers.js";

/** The share of its bytes that a client may spend on its first dictionary. */
const ALLOWANCE = 0.04;
/** About what the request for a dictionary and its response's head cost. */
const OVERHEAD = 400;
/** What a response counts as if it does not state its length. */
const UNKNOWN_LENGTH = 1000;
const MAX_TALLIES = 256;

/** For each link's URL, the bytes of the responses that had it. */
export type Tallies = Map<string, number>;

/** Adds a response to the tally of each of its links, and returns the first of them that is due. */
export function weigh(tallies: Tallies, links: Link[], response: Headers, holdsAny: boolean): Link | undefined {
  if (tallies.size >= MAX_TALLIES) tallies.clear();
  const due = links.find(({ url, cost, saves }) => {
    const bytes = (tallies.get(url) ?? 0) + (Number(response.get("content-length")) || UNKNOWN_LENGTH);
    tallies.set(url, bytes);
    // A link without figures is due at once.
    return !(bytes * (holdsAny ? saves : Math.min(saves, ALLOWANCE)) < cost + OVERHEAD);
  });
  // What has been read pays for one download only.
  if (due) for (const { url } of links) tallies.delete(url);
  return due;
}
