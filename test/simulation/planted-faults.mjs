/** Each is a name, and one edit: a file, a text that it has just once, and what replaces that. */
export const PLANTED_FAULTS = [
  [
    "Rule 1: a commit has no condition",
    ["src/log/log.ts", 'data }, "absent")', 'data }, header.progress ? { versionBelow: Infinity } : "absent")'],
  ],
  [
    "Rule 2: a load does not read the head again",
    [
      "src/runtime/task-log.ts",
      "const again = (await readHead(setup.platform, setup.log)).value",
      "const again = head",
    ],
  ],
  [
    "Rule 3: a load does not finish the flush that it meets",
    ["src/runtime/task-log.ts", "&& isWhole) return log;", "&& isWhole) return (log.#owed.flush = undefined), log;"],
  ],
  [
    "Rule 4: a flush writes although the head has moved",
    ["src/runtime/flush.ts", "  if (head.value.flushed < point.seq) {", "  {"],
  ],
  [
    "Rule 5: an item write has no guard",
    ["src/state/backends/dynamodb.ts", "{ versionBelow: version }", "{ versionBelow: Infinity }"],
  ],
  [
    "Rule 6: a delete leaves no tombstone",
    [
      "src/state/backends/dynamodb.ts",
      "{ versionBelow: version });",
      "{ versionBelow: version }) && !data && (await this.platform.stateTable.deleteMany([key]));",
    ],
  ],
  [
    "Rule 7: trimming takes the newest entry",
    ["src/coordinator/maintenance/trimming.ts", "index === entries.length - 1 ||", ""],
  ],
  [
    "Rule 7: trimming takes unread entries",
    ["src/coordinator/maintenance/trimming.ts", "Math.min(task.head.flushed, ...cursors)", "task.head.flushed"],
  ],
  [
    "Rule 7: trimming does not wait",
    ["src/coordinator/maintenance/trimming.ts", "|| timeOf(header) + GRACE_MS > control.now", ""],
  ],
  ["Barriers are not aligned", ["src/runtime/input/inputs.ts", "&& barrier.aligned", "&& false"]],
  [
    "A dead letter's state is not taken back",
    ["src/runtime/batch/work.ts", "keyed.set(this.#undo.slot, this.#undo.cell);", ";"],
  ],
  [
    "A source forgets idempotency keys",
    ["src/runtime/batch/executor.ts", "if (arrival.remember) this.batch.withIds.push(arrival);", ""],
  ],
  [
    "A warm function keeps its variables after another has committed",
    ["src/runtime/task.ts", "await this.#instance.discard();\n    return isWhole;", "return isWhole;"],
  ],
  ["Every merge drops deletes", ["src/coordinator/maintenance/merges.ts", "merge.first === 0 ?", "true ?"]],
  [
    "Collection ignores retained checkpoints",
    ["src/coordinator/maintenance/garbage.ts", "...retained.flatMap(subtasksOf),", ""],
  ],
  [
    "The two-phase sink commits ahead of its checkpoint",
    ["src/connectors/two-phase/sink.ts", " && groups[0]!.checkpoint <= id", ""],
  ],
  [
    "A retry does not ring its neighbours",
    ["src/runtime/task.ts", "await platform.doorbells.ring(this.#neighbours.allBells(this.log.progress));", ""],
  ],
  ["A paced request sets no wake-up", ["src/log/inbox.ts", ": setWakeUp(platform, bell, at)", ": undefined"]],
  [
    "A sender does not look whether its pool has closed",
    ["src/log/pools.ts", "newest?.number === pool && !newest.isClosed", "true"],
  ],
  [
    "A pool is read before it is closed",
    [
      "src/log/pools.ts",
      "await this.#put(pool, CLOSED,",
      "((...args) => this.#put(...args).catch(() => {}))(pool, CLOSED,",
    ],
  ],
  ["A pool's requests are not ranked", ["src/log/pools.ts", "this.#add(number, member.place,", "this.#add(number, 1,"]],
  [
    "A late request without an id is always sent again",
    ["src/log/pools.ts", "header.members?.includes(name)", "header.members?.includes(0)"],
  ],
  [
    "An entry overtakes an open pool",
    ["src/log/inbox-append.ts", "this.#pools.gather(pool.number)", "this.#pools.gather(0)"],
  ],
  [
    "Repeats are judged by when they are read",
    ["src/runtime/input/channels.ts", "writtenAt: header.at,", "writtenAt: platform.clock.now(),"],
  ],
  [
    "Ids are forgotten too early",
    ["src/runtime/input/ids/shelf.ts", "inputAt - this.dedupeMs - GRACE_MS", "inputAt + GRACE_MS"],
  ],
  [
    "A warm source misses the ids that another has committed",
    ["src/state/keyed-store.ts", "      this.#noteChange(slot, cell);", "this.#unfiled.add(slot);"],
  ],
  ["A load ignores the delta files that the table lacks", ["src/runtime/task-log.ts", "head.unwritten ?? []", "[]"]],
  ["A delete does not hide an item that only a file has", ["src/state/keyed-store.ts", " && !slot.filed", ""]],
  [
    "A stop defers its items",
    ["src/runtime/drafter.ts", "triggerId === undefined && this.#log.mayDefer", "this.#log.mayDefer"],
  ],
  [
    "A job comes to rest with deferred items",
    ["src/runtime/task.ts", "atBarrier ? defers : before.changed", "atBarrier ? false : before.changed"],
  ],
  [
    "A paced source promises a pull that it does not make",
    ["src/runtime/input/pull-schedule.ts", "delayMs = periodMs;", ""],
  ],
  ["An idle job takes checkpoints", ["src/coordinator/checkpoints/checkpoints.ts", "|| !hasChanged", ""]],
  [
    "The blobs of a replaced epoch stay",
    ["src/coordinator/maintenance/garbage.ts", "await removeBlobs(platform.blobs, log, Infinity);", ""],
  ],
  ["Records of one key overlap", ["src/runtime/batch/scheduler.ts", "queued.has(key!) ||", ""]],
  [
    "A record overtakes a timer of its key",
    ["src/runtime/batch/upcoming.ts", "if (!visitTimers(reached)) return;", ""],
  ],
  [
    "Code that has waited for state goes on without a slot",
    ["src/state/key-scope.ts", "this.owner?.resume()", "undefined"],
  ],
  [
    "A record that has timed out goes on writing",
    ["src/runtime/batch/call.ts", "    this.end();\n", "if (this.scope) this.scope.close = () => {};\nthis.end();"],
  ],
  [
    "A failure without a reason is not taken back",
    [
      "src/runtime/batch/executor.ts",
      "!this.#skipped.has(work) &&",
      "error !== undefined && !this.#skipped.has(work) &&",
    ],
  ],
  [
    "A split stream is read edge by edge",
    ["src/runtime/input/arrivals.ts", "segment.columns.places?.[index] ?? 0", "0"],
  ],
  ["A clear removes what was written after it", ["src/runtime/batch/clearing.ts", "if (cell.c !== tag) ", ""]],
  [
    "A barrier passes in the middle of a clear",
    [
      "src/runtime/next-action.ts",
      "if (progress.clearing) return",
      "if (progress.clearing && job.barriers.length === 0) return",
    ],
  ],
  [
    "A deploy of code alone does not wait",
    ["src/coordinator/operations/deploy.ts", "return pauseForCode(control, request);", "return {};"],
  ],
  ["A retried letter stays open", ["src/log/reports.ts", "if (retried) await", "if (false) await"]],
  [
    "A restore leaves the letters as they were",
    ["src/coordinator/operations/operations.ts", "if (rollback) await", "if (false) await"],
  ],
  [
    "A barrier that has overtaken records becomes a checkpoint",
    [
      "src/coordinator/checkpoints/checkpoints.ts",
      "if (pending.overtakes || acks.some((ack) => ack.handedOver))",
      "if (false)",
    ],
  ],
  [
    "A second handover forgets the carry of the first",
    [
      "src/runtime/handing-over.ts",
      "copyOfReading(before ?? progress)",
      "copyOfReading(before ?? { ...progress, carry: undefined })",
    ],
  ],
  [
    "A handover gives each record to the subtask with the old number",
    [
      "src/runtime/handing-over.ts",
      "if (parallelism === this.setup.parallelism) return id.subtask;",
      "return id.subtask % parallelism;",
    ],
  ],
  [
    "A carry begins at the watermark that comes after it",
    [
      "src/coordinator/operations/initial-progress.ts",
      "handedOver?.from ?? snapshot.watermark",
      "handedOver?.to ?? snapshot.watermark",
    ],
  ],
  [
    "Autoscaling takes no notice of its maximum",
    [
      "src/coordinator/autoscale/policy.ts",
      "MAX_FACTOR)), max, parallelismLimit",
      "MAX_FACTOR)), max + 1, parallelismLimit",
    ],
  ],
  [
    "The clock moves event time without a look at the input",
    ["src/runtime/batch/batch-filler.ts", "this.#mayTurnIdle = this.#isSilentBefore || ", "this.#mayTurnIdle = "],
  ],
  [
    "A shared invocation drops the bells that it has no time for",
    ["src/runtime/worker.ts", "return doorbells.ring(rest.flatMap((other) => bounced(bellsOf(other))));", "return;"],
  ],
];
