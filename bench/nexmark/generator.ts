/**
 * A seeded auction site in the manner of Nexmark: of every 50 events, 1 is a person, 3 are auctions and 46 are bids,
 * with hot auctions, bidders and sellers. Events carry only the fields that the jobs read, and no padding.
 *
 *     const events = generateEvents({ count: 1_000_000 });
 *     await writeEvents(file, events); // JSON lines, for Flink
 */
import { createWriteStream } from "node:fs";
import { pipeline } from "node:stream/promises";
import { seededRandom } from "../../src/util/random.js";

interface Stamped {
  /** The position in the input. */
  serial: number;
  time: number;
}

export interface Person extends Stamped {
  kind: "person";
  id: number;
  name: string;
  city: string;
  state: string;
}

export interface Auction extends Stamped {
  kind: "auction";
  id: number;
  seller: number;
  category: number;
}

export interface Bid extends Stamped {
  kind: "bid";
  auction: number;
  bidder: number;
  price: number;
}

export type NexmarkEvent = Person | Auction | Bid;

export interface GeneratorOptions {
  count: number;
  seed?: number;
  /** In event time: it sets how many events share a window. */
  eventsPerSecond?: number;
}

/** No event is this far behind an earlier one, so no result depends on when watermarks are emitted. */
export const MAX_DELAY_MS = 4000;

const START_MS = Date.UTC(2026, 0, 1);
const JITTER_MS = 1000;
const EVENTS_PER_ROUND = 50;
const AUCTIONS_PER_ROUND = 3;
const FIRST_ID = 1000;
const ACTIVE_PEOPLE = 1000;
const OPEN_AUCTIONS = 100;
const IDS_PER_HOT_ID = 100;
const IDS_AHEAD = 10;
const STATES = ["AZ", "CA", "ID", "OR", "WA", "WY"];

export function generateEvents({ count, seed = 1, eventsPerSecond = 10_000 }: GeneratorOptions): NexmarkEvent[] {
  const random = seededRandom(seed);
  const below = (bound: number): number => Math.floor(random() * bound);

  /** The hot id, or else a recent one. A few ids are used before they exist, as when two topics are out of step. */
  const pickId = (newest: number, active: number, hotShare: number): number => {
    if (random() < hotShare) return FIRST_ID + newest - (newest % IDS_PER_HOT_ID);
    const oldest = Math.max(0, newest - active);
    return FIRST_ID + oldest + below(newest - oldest + IDS_AHEAD);
  };

  return Array.from({ length: count }, (_, serial): NexmarkEvent => {
    const time = START_MS + Math.floor((serial * 1000) / eventsPerSecond) + below(JITTER_MS);
    const round = Math.floor(serial / EVENTS_PER_ROUND);
    const place = serial % EVENTS_PER_ROUND;
    if (place === 0) {
      const [name, city, state] = [`person-${below(1e6)}`, `city-${below(100)}`, STATES[below(STATES.length)]!];
      return { kind: "person", serial, time, id: FIRST_ID + round, name, city, state };
    }
    const person = pickId(round, ACTIVE_PEOPLE, 0.75);
    if (place <= AUCTIONS_PER_ROUND) {
      const id = FIRST_ID + round * AUCTIONS_PER_ROUND + place - 1;
      return { kind: "auction", serial, time, id, seller: person, category: 10 + below(5) };
    }
    const auction = pickId((round + 1) * AUCTIONS_PER_ROUND - 1, OPEN_AUCTIONS, 0.5);
    return { kind: "bid", serial, time, auction, bidder: person, price: Math.round(100 * 10 ** (6 * random())) };
  });
}

export async function writeEvents(file: string, events: readonly NexmarkEvent[]): Promise<void> {
  await pipeline(function* () {
    for (const event of events) yield `${JSON.stringify(event)}\n`;
  }, createWriteStream(file));
}
