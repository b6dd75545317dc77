import { type Command, InvalidArgumentError, Option } from "commander";
import { KEY_TYPES } from "../../http/types.js";
import { MINUTE_MS, toMs } from "../../util/duration.js";
import { positiveInteger, repeated, wholeNumber, withFileFlags, withTargetFlags } from "../flags.js";
import { declare, type Help } from "./declare.js";

const read = (): Promise<typeof import("../client/read.js")> => import("../client/read.js");
const operate = (): Promise<typeof import("../client/operate.js")> => import("../client/operate.js");

const TO = ["--to <dir>", "where its folder goes; the job must allow the place"] as const;

/** The clients of a running job's HTTP API. */
export function clientCommands(program: Command): void {
  for (const add of [watchingCommands, deadLettersCommand, sendCommand, snapshotCommands, lifecycleCommands])
    add(program);
}

/** `withOwnFlags` comes first, so that the command's own flags lead its help. */
function client(program: Command, name: string, help: Help, withOwnFlags?: (command: Command) => unknown): Command {
  const command = declare(program, name, help).option("--json", "print JSON");
  withOwnFlags?.(command);
  return withTargetFlags(command);
}

function watchingCommands(program: Command): void {
  client(program, "status", {
    summary: "show a running job's operators, failures, warnings and snapshots",
    details:
      "Shows a job's status, each operator's counts, backlog and failure, the calls that hang, its warnings, its open dead letters and its last snapshots. For a quiet input with advanceAfter, it says where event time stands.",
    examples: ["weirflow status", "weirflow status --stage prod --json"],
  }).action(async (flags) => (await read()).status(flags));

  const tail: Help = {
    summary: "follow what a job's sinks receive",
    details: "Prints sink records as JSON lines. With --json, each comes with its sink, id and version.",
    examples: ["weirflow tail", "weirflow tail out --stage prod --since 10m"],
  };
  client(program, "tail", tail, (command) =>
    command
      .argument("[sink]", "only this sink")
      .option("--last <n>", "of a local job, begin with this many earlier records", wholeNumber, 10)
      .addOption(
        new Option("--since <duration>", "of a deployed job, begin this long ago")
          .argParser(duration)
          .default(MINUTE_MS, "1m"),
      )
      .option("--no-follow", "end after the earlier records"),
  ).action(async (sink, flags) => (await import("../client/tail.js")).tail(sink, flags));

  const state: Help = {
    summary: "print one key's state",
    details: "Prints one key's state as of its last commit. Its expiry and timers go to stderr.",
    examples: ["weirflow state count views /index.html", `weirflow state totals sum '["eu",42]' --stage prod --json`],
  };
  client(program, "state", state, (command) =>
    command
      .argument("<operator>", "its uid")
      .argument("<state>", "its name")
      .argument("<key>", 'such as alice, 42 or ["eu",42]')
      .addOption(new Option("--key-type <type>", 'if the job has both 42 and "42"').choices(KEY_TYPES)),
  ).action(async (operator, name, key, flags) => (await read()).state(operator, name, key, flags));
}

function deadLettersCommand(program: Command): void {
  const deadLetters: Help = {
    summary: "print, retry or drop the records that a job has set aside",
    details:
      "Prints the dead letters that no operator reads, oldest first, each with its cause and record id. A retried letter goes to the operator that failed on it, and to no other, exactly once.",
    examples: [
      "weirflow dead-letters --last 5",
      "weirflow dead-letters --stage prod --json > letters.jsonl",
      "weirflow dead-letters --retry",
      "weirflow dead-letters --drop --operator parse",
    ],
  };
  client(program, "dead-letters", deadLetters, (command) =>
    command
      .option("--retry", "give them back to their operators")
      .addOption(new Option("--drop", "delete them for good; needs --id, --operator or --all").conflicts("retry"))
      .option("--id <record id>", "only the letter with this record id")
      .option("--operator <uid>", "only the letters of this operator")
      .addOption(new Option("--all", "with --drop, every letter").conflicts(["id", "operator"]))
      .addOption(
        new Option("--last <n>", "print only this many, newest first")
          .argParser(positiveInteger)
          .conflicts(["retry", "drop"]),
      ),
  ).action(async (flags) => (await import("../client/dead-letters.js")).deadLetters(flags));
}

function sendCommand(program: Command): void {
  const send: Help = {
    summary: "send records to a running job",
    details:
      "Sends the records of files, or of stdin, to an HTTP source, in their order. It ends once all are durable.",
    examples: [
      `weirflow send hits --record '{"path":"/a"}'`,
      "weirflow send hits monday.csv --stage prod --idempotency-key monday",
      "tail -f events.jsonl | weirflow send hits --format jsonl",
    ],
  };
  client(program, "send", send, (command) =>
    withFileFlags(
      command
        .argument("<source>", "its uid")
        .argument("[files...]", "- is stdin, which is also the default")
        .option("--record <json>", "send this record; may repeat", repeated)
        .option("--idempotency-key <key>", "the same input with the same key adds nothing, so it can be sent again")
        .option("--partition-key <key>", "keep the order with other requests that have this key"),
    ),
  ).action(async (source, files, flags) => (await import("../client/send.js")).send(source, files, flags));
}

function snapshotCommands(program: Command): void {
  const savepoint: Help = {
    summary: "take a savepoint of a running job",
    details: "Takes a savepoint while the job goes on, and prints its location.",
    examples: ["weirflow savepoint", "weirflow savepoint --stage prod --to s3://backups/page-views"],
  };
  client(program, "savepoint", savepoint, (command) => command.option(...TO)).action(async (flags) =>
    (await operate()).savepoint(flags),
  );

  const stop: Help = {
    summary: "stop a job at a savepoint",
    details: "Stops the job at a savepoint, and prints its location. Input waits in the inbox until the job resumes.",
    examples: ["weirflow stop", "weirflow stop --stage prod --drain"],
  };
  client(program, "stop", stop, (command) =>
    command.option(...TO).option("--drain", "end the input first, so that every window and event timer fires"),
  ).action(async (flags) => (await operate()).stop(flags));

  const restore: Help = {
    summary: "take a job back to a savepoint or checkpoint",
    details: "Replaces the job's state by a snapshot's, and replays the input after it. If it fails, nothing changes.",
    examples: ["weirflow restore s3://backups/page-views/savepoint-4f1c2a-9be07d3315aa --stage prod --parallelism 8"],
  };
  client(program, "restore", restore, (command) =>
    withResumeFlags(command.argument("<snapshot>", "a folder, or s3://bucket/prefix")),
  ).action(async (snapshot, flags) => (await operate()).restore(snapshot, flags));
}

function lifecycleCommands(program: Command): void {
  const resume: Help = {
    summary: "let a stopped, cancelled or failed job go on",
    details:
      "Lets the job go on from where it stopped, was cancelled or failed. With --reset-watermarks the job may also be running.",
    examples: ["weirflow resume", "weirflow resume --stage prod --parallelism 8", "weirflow resume --reset-watermarks"],
  };
  client(program, "resume", resume, withResumeFlags).action(async (flags) => (await operate()).resume(flags));

  const rescale: Help = {
    summary: "change a running job's parallelism",
    details:
      "Changes the parallelism while input keeps arriving. The new subtasks share the records that wait, and no keyed state is copied.",
    examples: ["weirflow rescale 8", "weirflow rescale count=16 out=2 --stage prod"],
  };
  client(program, "rescale", rescale, (command) =>
    command.argument("<parallelism...>", "N for every operator that sets none of its own, or UID=N"),
  ).action(async (specs, flags) => (await operate()).rescale(specs, flags));

  client(program, "cancel", {
    summary: "halt a job at once, with no savepoint",
    details: "Halts the job at once, with no savepoint. It can be resumed.",
    examples: ["weirflow cancel --stage prod"],
  }).action(async (flags) => (await operate()).cancel(flags));
}

function withResumeFlags(command: Command): Command {
  return command
    .option("--parallelism <n>", "of every operator that sets none of its own", positiveInteger)
    .option("--allow-non-restored-state", "drop state that the job has no place for")
    .option("--allow-missing-records", "go on though input that it would replay is no longer kept")
    .option("--reset-watermarks", "start event time afresh, after a wrong timestamp; all state is kept");
}

function duration(text: string): number {
  try {
    return toMs(text, "--since");
  } catch {
    throw new InvalidArgumentError("Use a duration such as 30s, 10m or 2h.");
  }
}
