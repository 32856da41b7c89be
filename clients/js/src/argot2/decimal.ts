import type { Content } from "../bytes.js";
import { refuse } from "../error.js";
import type { Body } from "./body.js";

const MOST_DIGITS = 15;
/** A table, as `**` need not be exact. */
const POWERS = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
const ZERO = 48, POINT = 46;

/** A number in a source's text, which is read, changed and written again. One serves a whole run. */
export class Decimal {
  /** The number's length in the source, in bytes. */
  length = 0;
  /** The digits after the point. */
  places = 0;
  /** The value of all the digits, as if there were no decimal point. */
  private value = 0;
  /** The fewest digits before the point. */
  private padded = 0;

  read(source: Body, offset: number): void {
    this.value = 0;
    const whole = this.readDigits(source, offset, MOST_DIGITS) || refuse("bad-changes");
    this.places = source.byteAt(offset + whole) === POINT ? this.readDigits(source, offset + whole + 1, MOST_DIGITS - whole) : 0;
    this.length = whole + (this.places && this.places + 1);
    this.padded = source.byteAt(offset) === ZERO ? whole : 1;
  }

  addPlaces(more: number): void {
    const places = this.places + more;
    if (places < 0 || places >= MOST_DIGITS) refuse("bad-changes");
    this.places = places;
    this.set(more < 0 ? Math.floor(this.value / POWERS[-more]) : this.value * POWERS[more]);
  }

  add(difference: number): void {
    this.set(this.value + difference);
  }

  write(content: Content): void {
    const { places } = this;
    let digits = this.padded + places;
    while (digits < MOST_DIGITS && this.value >= POWERS[digits]) digits++;
    content.extend(places ? digits + 1 : digits);
    const { bytes } = content;
    for (let place = 0, at = content.end, rest = this.value; place < digits; place++) {
      if (place && place === places) bytes[--at] = POINT;
      const tens = Math.floor(rest / 10);
      bytes[--at] = ZERO + (rest - 10 * tens);
      rest = tens;
    }
  }

  private set(value: number): void {
    this.value = value >= 0 && value < POWERS[MOST_DIGITS] ? value : refuse("bad-changes");
  }

  /** Takes up to `most` digits into the value, and returns how many. */
  private readDigits(source: Body, offset: number, most: number): number {
    let count = 0;
    for (; count < most; count++) {
      const digit = source.byteAt(offset + count) - ZERO;
      if (digit < 0 || digit > 9) break;
      this.value = 10 * this.value + digit;
    }
    return count;
  }
}
