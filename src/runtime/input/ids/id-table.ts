/** An id is remembered as this many bytes of its SHA-256. docs/connectors.md gives the chance of a collision. */
export const HASH_BYTES = 10;
const HIGH_BYTES = 6;
const MAX_LOAD = 0.8;
const GROWTH = 1.5;

/** What a table takes for each id just after it has grown. */
export const MAX_BYTES_PER_ID = Math.ceil((20 * GROWTH) / MAX_LOAD);

/** When each id was last accepted, by its hash. A Map would take four times the memory, and hold 16 million at most. */
export class IdTable {
  size = 0;
  /** What it takes to load its blocks, as a number of ids. */
  weight = 0;
  /** The first bytes of each hash plus one, so that zero is a free slot. */
  #high = new Float64Array(16);
  #low = new Uint32Array(16);
  #times = new Float64Array(16);

  get(hash: Buffer): number {
    const slot = this.#find(hash.readUIntBE(0, HIGH_BYTES) + 1, hash.readUInt32BE(HIGH_BYTES));
    return this.#high[slot] === 0 ? -Infinity : this.#times[slot]!;
  }

  /** Takes the hash at `offset` in `hashes`. */
  add(hashes: Buffer, offset: number, time: number): void {
    if (this.size >= this.#high.length * MAX_LOAD) this.#grow();
    this.#put(hashes.readUIntBE(offset, HIGH_BYTES) + 1, hashes.readUInt32BE(offset + HIGH_BYTES), time);
  }

  #put(high: number, low: number, time: number): void {
    const slot = this.#find(high, low);
    if (this.#high[slot] === 0) this.size++;
    else if (this.#times[slot]! >= time) return;
    this.#high[slot] = high;
    this.#low[slot] = low;
    this.#times[slot] = time;
  }

  #find(high: number, low: number): number {
    const { length } = this.#high;
    let slot = low % length;
    while (this.#high[slot] !== 0 && (this.#high[slot] !== high || this.#low[slot] !== low)) slot = (slot + 1) % length;
    return slot;
  }

  #grow(): void {
    const [high, low, times] = [this.#high, this.#low, this.#times];
    const length = Math.ceil(high.length * GROWTH);
    [this.#high, this.#low, this.#times] = [
      new Float64Array(length),
      new Uint32Array(length),
      new Float64Array(length),
    ];
    this.size = 0;
    for (let slot = 0; slot < high.length; slot++)
      if (high[slot] !== 0) this.#put(high[slot]!, low[slot]!, times[slot]!);
  }
}
