import { packList } from "../codec/value-list.js";
import { weigh } from "../codec/values.js";
import type { ResolvedJob } from "../job/resolve.js";
import type { Platform } from "../platform/ports.js";
import { SECOND_MS } from "../util/duration.js";
import { quote } from "../util/errors.js";
import { sum } from "../util/sum.js";
import { type InboxHeader, MAX_BLOB_DRIFT, RECORDS_SECTION } from "./inbox-log.js";
import { type Body, Entry, type Log, type Section } from "./log.js";
import { nextPace, type Pace, type PaceRule, paceRule } from "./pace.js";
import { Pools, poolOf, type Request } from "./pools.js";
import { packRecords } from "./records.js";

const MAX_ATTEMPTS = 100;
const MAX_BACKOFF_MS = 200;
/** A sender gathers a pool that is older than this, so that a source that is not reading cannot let it grow. */
const MAX_OPEN_MS = 10 * SECOND_MS;
const RACES_BEFORE_POOLING = 2;

export interface AppendOptions extends Pick<InboxHeader, "watermark" | "end"> {
  /** False for a request that points to its records, which needs an entry to itself. */
  readonly mayPool: boolean;
}

/** One request on its way into one inbox partition: as an entry of its own, or through a pool. */
export class Append {
  readonly #pools: Pools;
  readonly #rule: PaceRule;
  readonly #weight: number;
  readonly #mayPool: boolean;
  #prepared: { readonly seq: number; readonly body: Body } | undefined;
  #lostRaces = 0;

  constructor(
    private readonly platform: Platform,
    private readonly definition: ResolvedJob,
    private readonly log: Log<InboxHeader>,
    private readonly request: Request,
    private readonly options: AppendOptions,
    /** Rings the source at this time, or at once if that has passed. It never rejects. */
    private readonly ring: (at: number) => Promise<void>,
  ) {
    const { fullRequestRecords, fullRequestBytes, poolRequestBytes } = definition.tuning;
    const { records } = request;
    this.#pools = new Pools(platform, log, definition.tuning.spillBytes);
    this.#weight = sum(records, ({ value }) => weigh(value));
    const isFull = records.length >= fullRequestRecords || this.#weight >= fullRequestBytes;
    const isLarge = this.#weight > poolRequestBytes;
    const wasQueued = request.sentAt !== undefined;
    this.#rule = paceRule(definition, { isEnd: options.end ?? false, isFull, wasQueued, isLarge });
    const isPlain = records.length > 0 && options.watermark === undefined && this.#rule.windowMs !== 0;
    this.#mayPool = options.mayPool && isPlain && !isLarge;
  }

  /** Resolves once the request is durable, and its source has been rung or will be. */
  async run(): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) if (await this.#try()) return;
    throw new Error(
      `The inbox ${quote(this.log.partition)} has too many writers at once. Retry, or give the source more partitions.`,
    );
  }

  async #try(): Promise<boolean> {
    const { platform, log } = this;
    // Never a remembered one: what followed it may have been written and removed since.
    const [item] = await platform.logTable.query(log.partition, { reverse: true, limit: 1 });
    const pool = poolOf(item);
    if (!pool) return this.#follow(item && new Entry(platform, item));
    const now = platform.clock.now();
    // Items expire in any order, so an old pool may have lost the item that closed it.
    if (this.#mayPool && now < pool.changedAt + MAX_OPEN_MS) {
      if (!pool.isClosed) return (await this.#pools.join(pool, this.request)) === "added";
      // Also where its ring is long past, as for a job that stands still. Otherwise every sender would gather it at once.
      const pace = nextPace(this.#rule, pool, now);
      if (this.#isCrowded(Math.max(pace.crowd, pool.place))) return this.#open(pool.number + 1, pace, pool);
    }
    // The pool's requests may have been acknowledged, and then they come first.
    return this.#follow(await this.#pools.gather(pool.number));
  }

  async #follow(last: Entry<InboxHeader> | undefined): Promise<boolean> {
    const { platform, log, request, options } = this;
    const pace = nextPace(this.#rule, last?.header, platform.clock.now());
    // After an entry of format 1, a sender that knows no pools may still be at work.
    if (last?.header.ringAt !== undefined && this.#isCrowded(pace.crowd)) {
      return this.#open((last.header.pool ?? 0) + 1, pace, last.header);
    }
    const seq = (last?.seq ?? 0) + 1;
    const { acceptedAt: at, idempotencyKey } = request;
    const header = {
      at,
      idempotencyKey,
      watermark: options.watermark,
      end: options.end,
      ...pace,
      pool: last?.header.pool,
    };
    if (await log.append(seq, header, await this.#body(seq))) {
      await this.#ringUnlessOnItsWay(pace, last?.header);
      return true;
    }
    const jitter = Number.parseInt(platform.newId().slice(0, 4), 16) / 0x10000;
    await platform.clock.sleep(Math.floor(jitter * Math.min(2 ** this.#lostRaces++, MAX_BACKOFF_MS)));
    return false;
  }

  async #open(number: number, pace: Pace, last: Partial<Pace>): Promise<boolean> {
    const mark = { ...pace, changedAt: this.platform.clock.now() };
    const result = await this.#pools.open(number, mark, this.request);
    // Also if it was too late itself, because the next pool may count on this wake-up.
    if (result !== "taken") await this.#ringUnlessOnItsWay(pace, last);
    return result === "added";
  }

  #isCrowded(crowd: number): boolean {
    return (
      this.#mayPool && (crowd >= this.definition.tuning.poolFromRequests || this.#lostRaces >= RACES_BEFORE_POOLING)
    );
  }

  async #ringUnlessOnItsWay({ ringAt }: Pace, last: Partial<Pace> | undefined): Promise<void> {
    if (ringAt !== last?.ringAt || this.platform.clock.now() >= ringAt) await this.ring(ringAt);
  }

  async #body(seq: number): Promise<Body> {
    if (!this.#prepared || seq >= this.#prepared.seq + MAX_BLOB_DRIFT) {
      this.#prepared = { seq, body: await this.log.prepare(seq, this.#sections(), this.definition.tuning.spillBytes) };
    }
    return this.#prepared.body;
  }

  #sections(): Section[] {
    const { records, recordKeys, sentAt } = this.request;
    if (records.length === 0) return [];
    const content = { ...packRecords(records), recordKeys, sentAt: sentAt && packList(sentAt) };
    return [{ name: RECORDS_SECTION, content, count: records.length, weight: this.#weight }];
  }
}
