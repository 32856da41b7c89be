// Eight tables end to end, so that a step takes in eight bytes.
const TABLES = new Int32Array(2048);
for (let i = 0; i < 2048; i++) {
  let crc = i < 256 ? i : TABLES[i - 256];
  for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? 0xedb88320 : 0);
  TABLES[i] = crc;
}

/** Continues gzip's CRC-32, which starts at 0. The result is signed. */
export function crc32(previous: number, bytes: Uint8Array): number {
  let crc = ~previous;
  let i = 0;
  for (; i + 8 <= bytes.length; i += 8) {
    crc =
      TABLES[1792 + ((crc ^ bytes[i]) & 255)] ^
      TABLES[1536 + (((crc >>> 8) ^ bytes[i + 1]) & 255)] ^
      TABLES[1280 + (((crc >>> 16) ^ bytes[i + 2]) & 255)] ^
      TABLES[1024 + ((crc >>> 24) ^ bytes[i + 3])] ^
      TABLES[768 + bytes[i + 4]] ^
      TABLES[512 + bytes[i + 5]] ^
      TABLES[256 + bytes[i + 6]] ^
      TABLES[bytes[i + 7]];
  }
  for (; i < bytes.length; i++) crc = (crc >>> 8) ^ TABLES[(crc ^ bytes[i]) & 255];
  return ~crc;
}
