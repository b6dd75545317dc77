import { findOperator, type InputManifest, type Manifest, type OperatorManifest } from "../snapshots/manifest.js";
import { subtaskOf } from "../state/key-groups.js";

export interface TaskId {
  readonly operator: string;
  readonly subtask: number;
}

/** One input of one reader, seen from the operator that writes to it. Both sides number these alike. */
export interface OutputEdge extends InputManifest {
  readonly reader: OperatorManifest;
  /** Its place among the reader's inputs. */
  readonly position: number;
}

/** What a task reads from one other task's log. */
export interface LogChannel {
  readonly writer: TaskId;
  /** Among the writer's output edges. */
  readonly edge: number;
  readonly section: string;
  readonly input: 0 | 1;
  /** No records are routed through it. It is there so that barriers and the end of input reach the task. */
  readonly filler: boolean;
}

/** The same channel, seen from the writer. */
export interface ReaderChannel extends TaskId {
  readonly channel: number;
  readonly edge: number;
  readonly section: string;
}

export function tasksOf(manifest: Manifest): TaskId[] {
  return manifest.operators.flatMap(({ uid, parallelism }) =>
    upTo(parallelism).map((subtask) => ({ operator: uid, subtask })),
  );
}

export function outputEdges(manifest: Manifest, uid: string): OutputEdge[] {
  return manifest.operators.flatMap((reader) =>
    reader.inputs.flatMap((input, position) => (input.from === uid ? [{ ...input, reader, position }] : [])),
  );
}

/** These operators, and all that their records reach. */
export function withReaders({ operators }: Manifest, writers: Iterable<string>): Set<string> {
  const uids = new Set(writers);
  for (const uid of uids) {
    for (const reader of operators) if (reader.inputs.some(({ from }) => from === uid)) uids.add(reader.uid);
  }
  return uids;
}

/** Those of these tasks that an operator's records reach. */
export function tasksAfter<Task extends TaskId>(manifest: Manifest, uid: string, tasks: readonly Task[]): Task[] {
  const uids = withReaders(manifest, [uid]);
  return tasks.filter(({ operator }) => operator !== uid && uids.has(operator));
}

export function sectionName(edge: number, { routing }: InputManifest, reader: number): string {
  return routing === "broadcast" ? String(edge) : `${edge}.${reader}`;
}

/** Gives the subtasks that each subtask of a reader has a channel from. */
function writersOf(manifest: Manifest, input: InputManifest, readers: number): (subtask: number) => number[] {
  const writers = upTo(findOperator(manifest, input.from)!.parallelism);
  if (input.routing !== "forward") return () => writers;
  // Subtask i's records go to subtask i modulo the reader's parallelism, which keeps their order.
  return (subtask) =>
    subtask < writers.length ? writers.filter((writer) => writer % readers === subtask) : [subtask % writers.length];
}

export function logChannels(manifest: Manifest, { operator, subtask }: TaskId): LogChannel[] {
  const { inputs, parallelism } = findOperator(manifest, operator)!;
  return inputs.flatMap((input, position) => {
    const edges = outputEdges(manifest, input.from);
    const edge = edges.findIndex((other) => other.reader.uid === operator && other.position === position);
    const writers = writersOf(manifest, input, parallelism)(subtask);
    return writers.map((writer) => ({
      writer: { operator: input.from, subtask: writer },
      edge,
      section: sectionName(edge, input, subtask),
      input: input.input,
      filler: input.routing === "forward" && writer % parallelism !== subtask,
    }));
  });
}

export function readerChannels(manifest: Manifest, writer: TaskId): ReaderChannel[] {
  return outputEdges(manifest, writer.operator).flatMap((output, edge) => {
    const { uid, inputs, parallelism } = output.reader;
    const ofInputs = inputs.map((input) => writersOf(manifest, input, parallelism));
    return upTo(parallelism).flatMap((subtask) => {
      const writers = ofInputs.map((ofInput) => ofInput(subtask));
      const index = writers[output.position]!.indexOf(writer.subtask);
      const channel = writers.slice(0, output.position).reduce((count, { length }) => count + length, index);
      return index < 0 ? [] : [{ operator: uid, subtask, channel, edge, section: sectionName(edge, output, subtask) }];
    });
  });
}

/** An inbox partition belongs to a key group, so that it moves with what its source remembers of it. */
export function partitionKeyGroup(partition: number, partitions: number, maxParallelism: number): number {
  return Math.min(Math.ceil((partition * maxParallelism) / partitions), maxParallelism - 1);
}

/** The subtask of a source that reads one of its inbox's partitions. */
export function inboxReader(
  manifest: Manifest,
  { inbox = 0, parallelism }: OperatorManifest,
  partition: number,
): number {
  const { maxParallelism } = manifest;
  return subtaskOf(partitionKeyGroup(partition, inbox, maxParallelism), parallelism, maxParallelism);
}

/** The inbox partitions that a task reads, in the order of its channels. */
export function inboxPartitions(manifest: Manifest, { operator, subtask }: TaskId): number[] {
  const source = findOperator(manifest, operator)!;
  return upTo(source.inbox ?? 0).filter((partition) => inboxReader(manifest, source, partition) === subtask);
}

export function upTo(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

/** One of a task's readers, among the others. */
export function readerName(edge: number, subtask: number): string {
  return `${edge}.${subtask}`;
}
