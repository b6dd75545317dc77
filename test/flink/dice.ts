import { seededRandom } from "../../src/util/random.js";

/** Seeded choices. */
export class Dice {
  readonly #random: () => number;

  constructor(seed: number) {
    this.#random = seededRandom(seed);
  }

  /** Both ends included. */
  int(lowest: number, highest: number): number {
    return lowest + Math.floor(this.#random() * (highest - lowest + 1));
  }

  chance(probability: number): boolean {
    return this.#random() < probability;
  }

  pick<const T>(choices: readonly T[]): T {
    return choices[this.int(0, choices.length - 1)]!;
  }

  many<T>(fewest: number, most: number, make: (index: number) => T): T[] {
    return Array.from({ length: this.int(fewest, most) }, (_, index) => make(index));
  }
}
