import { Reader, RECORDS_LIMIT } from "./bytes.js";
import { refuse } from "./error.js";
import { type Zstd, ZstdRun } from "./zstd.js";

interface Difference {
  column: number;
  size: number;
  bigEndian: boolean;
  distance: number;
}

export function decodeRecords(payload: Uint8Array, zstd: Zstd): Uint8Array {
  const reader = new Reader(payload, "bad-layout");
  const within = (least: number, most = Infinity) => {
    const value = reader.varint();
    return value < least || value > most ? refuse("bad-layout") : value;
  };
  const length = within(1, 65536);
  const count = within(1);
  let total = length * count;
  if (total > RECORDS_LIMIT) refuse("long-segment");

  const groups = [];
  const sizes = [0, 0];
  for (let column = 0; column < length; ) {
    const group = within(0, 2 * (length - column) - 1);
    const width = (group >> 1) + 1;
    groups.push({ column, width, stream: group & 1, start: sizes[group & 1] });
    sizes[group & 1] += width * count;
    column += width;
  }
  const differences: Difference[] = [];
  for (let left = reader.varint(), end = 0; left; left--) {
    const field = reader.varint();
    const size = (field & 7) + 1;
    const column = end + (field >> 4);
    if ((end = column + size) > length) refuse("bad-layout");
    differences.push({ column, size, bigEndian: (field & 8) !== 0, distance: within(size) });
  }
  const interruptions = [];
  for (let left = reader.varint(), recordsLeft = count; left; left--) {
    const records = within(1, recordsLeft);
    const bytes = within(1);
    if ((total += bytes) > RECORDS_LIMIT) refuse("long-segment");
    interruptions.push({ records, bytes, start: sizes[0] });
    recordsLeft -= records;
    sizes[0] += bytes;
  }
  const streams = [reader.take(reader.varint()), reader.take(reader.left)].map((stream, i) => {
    const content = new ZstdRun(zstd).segment(stream, sizes[i], "stream-length");
    return content.length === sizes[i] ? content : refuse("stream-length");
  });

  // The table is at the content's end, so that records only move forwards to let interruptions in.
  const content = new Uint8Array(total);
  let from = total - length * count;
  const table = content.subarray(from);
  for (const { column, width, stream, start } of groups) {
    const source = streams[stream];
    for (let at = column, next = start; at < table.length; at += length) {
      for (let i = 0; i < width; i++) table[at + i] = source[next++];
    }
  }
  undo(differences, table, length);
  let to = 0;
  for (const { records, bytes, start } of interruptions) {
    content.copyWithin(to, from, (from += records * length));
    to += records * length;
    content.set(streams[0].subarray(start, start + bytes), to);
    to += bytes;
  }
  return content;
}

function undo(differences: Difference[], table: Uint8Array, length: number): void {
  for (let record = 0; record < table.length; record += length) {
    for (const { column, size, bigEndian, distance } of differences) {
      if (record + column < distance) continue;
      let at = record + column + (bigEndian ? size - 1 : 0);
      for (let i = 0, carry = 1; i < size; i++, at += bigEndian ? -1 : 1) {
        const sum = table[at] + table[at - distance] + 127 + carry;
        table[at] = sum;
        carry = sum >> 8;
      }
    }
  }
}
