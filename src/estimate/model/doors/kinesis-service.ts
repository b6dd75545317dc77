import { createHash } from "node:crypto";
import { HOUR_MS, SECOND_MS } from "../../../util/duration.js";
import { WeirflowError } from "../../../util/errors.js";
import { SHARD_READS_PER_SECOND } from "../assumptions.js";
import type { ModelCloud } from "../cloud.js";
import type { Caller } from "../services.js";

export interface ShardRecord {
  readonly Data: Buffer;
  readonly PartitionKey: string;
  readonly SequenceNumber: string;
  readonly ApproximateArrivalTimestamp: Date;
}

export interface ModelShard {
  readonly id: string;
  readonly records: ShardRecord[];
  /** The times of the reads of the last second. */
  readAt: number[];
}

/** The fields of the requests that the source makes. */
interface Input {
  readonly ShardId?: string;
  readonly ShardIterator?: string;
  readonly StartingSequenceNumber?: string;
  readonly Timestamp?: Date;
  readonly Limit?: number;
}

export interface Command {
  readonly input: Input;
}

/** Sequence numbers have 56 digits, as in AWS's examples. */
const FIRST_SEQUENCE = 49n * 10n ** 54n;
const RETENTION_MS = 24 * HOUR_MS;

/** A stream with even shards, as its API shows it. */
export class KinesisService {
  readonly shards: readonly ModelShard[];

  constructor(
    private readonly cloud: ModelCloud,
    count: number,
  ) {
    const idOf = (index: number): string => `shardId-${String(index).padStart(12, "0")}`;
    this.shards = Array.from({ length: count }, (_, index) => ({ id: idOf(index), records: [], readAt: [] }));
  }

  put(PartitionKey: string, Data: Buffer): ModelShard {
    const hash = createHash("md5").update(PartitionKey).digest().readUIntBE(0, 6) / 2 ** 48;
    const shard = this.shards[Math.floor(hash * this.shards.length)]!;
    const SequenceNumber = String(FIRST_SEQUENCE + BigInt(shard.records.length));
    const ApproximateArrivalTimestamp = new Date(this.cloud.clock.now());
    shard.records.push({ Data, PartitionKey, SequenceNumber, ApproximateArrivalTimestamp });
    return shard;
  }

  /** What a client's `send` does. */
  answer(caller: Caller, command: Command): Promise<object> {
    const operation = command.constructor.name.replace(/Command$/, "");
    const act = (): object => this.#act(operation, command.input);
    return this.cloud.services.call(caller, "kinesisRead", `Kinesis ${operation}`, "kinesisReads", act);
  }

  #act(operation: string, input: Input): object {
    switch (operation) {
      case "ListShards":
        return { Shards: this.#list() };
      case "DescribeStreamSummary":
        return { StreamDescriptionSummary: { RetentionPeriodHours: RETENTION_MS / HOUR_MS } };
      case "GetShardIterator":
        return { ShardIterator: this.#iteratorAt(input) };
      case "GetRecords":
        return this.#read(input);
      default:
        throw new WeirflowError(`The model of Kinesis has no ${operation}.`);
    }
  }

  #list(): object[] {
    const bound = (index: number): bigint => (BigInt(index) << 128n) / BigInt(this.shards.length);
    return this.shards.map(({ id }, index) => ({
      ShardId: id,
      HashKeyRange: { StartingHashKey: String(bound(index)), EndingHashKey: String(bound(index + 1) - 1n) },
    }));
  }

  #iteratorAt({ ShardId, StartingSequenceNumber: after, Timestamp: from }: Input): string {
    const index = this.shards.findIndex(({ id }) => id === ShardId);
    if (after !== undefined) return `${index}:${BigInt(after) - FIRST_SEQUENCE + 1n}`;
    const { records } = this.shards[index]!;
    return `${index}:${from ? records.findLastIndex((record) => record.ApproximateArrivalTimestamp < from) + 1 : 0}`;
  }

  #read({ ShardIterator = "", Limit = 10_000 }: Input): object {
    const [index = 0, position = 0] = ShardIterator.split(":").map(Number);
    const [shard, now] = [this.shards[index]!, this.cloud.clock.now()];
    shard.readAt = shard.readAt.filter((at) => at > now - SECOND_MS);
    if (shard.readAt.length >= SHARD_READS_PER_SECOND - 1) {
      throw Object.assign(new Error("Rate exceeded"), { name: "ProvisionedThroughputExceededException" });
    }
    shard.readAt.push(now);
    const Records = shard.records.slice(position, position + Limit);
    const next = shard.records[position + Records.length];
    return {
      Records,
      NextShardIterator: `${index}:${position + Records.length}`,
      MillisBehindLatest: next ? now - next.ApproximateArrivalTimestamp.getTime() : 0,
    };
  }
}
