/** How many calls back a claim can reach. */
export const REACH = 255;
/** A claim has up to 16 counts, and the last is of calls that are claimed. */
const MOST_COUNTS = 15;

/**
 * The counts by which call `number` claims as many of the `held` calls as it can, which are given the latest first.
 * They alternate: so many calls are claimed, so many are not.
 */
export function claimCounts(number: number, held: number[]): number[] {
  const counts = [0];
  let oldest = number;
  for (const call of held) {
    const gap = oldest - call - 1;
    if (number - call > REACH || (gap && counts.length === MOST_COUNTS)) break;
    if (gap) counts.push(gap, 0);
    counts[counts.length - 1]++;
    oldest = call;
  }
  return oldest === number ? [] : counts;
}
