import { createHash } from "node:crypto";

const varint = (value: number): number[] => (value < 128 ? [value] : [(value % 128) + 128, ...varint(value >>> 7)]);
const number = (field: number, value: number) => Buffer.from([field << 3, ...varint(value)]);
const bytes = (field: number, value: string | Buffer) =>
  Buffer.concat([Buffer.from([(field << 3) | 2, ...varint(Buffer.byteLength(value))]), Buffer.from(value)]);

export function framed(message: Buffer) {
  return Buffer.concat([Buffer.from("f3899ac2", "hex"), message, createHash("md5").update(message).digest()]);
}

/** What the Kinesis Producer Library makes of these records. */
export function aggregate(records: { key: string; data: string; hashKey?: bigint | string }[]) {
  const keys = [...new Set(records.map(({ key }) => key))];
  const hashKeys = records.flatMap(({ hashKey }) => hashKey ?? []);
  const inner = records.map(({ key, data, hashKey }) => {
    const explicit = hashKey === undefined ? [] : [number(2, hashKeys.indexOf(hashKey))];
    return bytes(3, Buffer.concat([number(1, keys.indexOf(key)), ...explicit, bytes(3, data)]));
  });
  const tables = [...keys.map((key) => bytes(1, key)), ...hashKeys.map((hashKey) => bytes(2, String(hashKey)))];
  return framed(Buffer.concat([...tables, ...inner]));
}
