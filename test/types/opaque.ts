import type {
  BroadcastDescriptor,
  BroadcastStream,
  Job,
  KeyedDescriptor,
  OperatorDescriptor,
  Sink,
  Source,
  StateCell,
  WindowAssigner,
} from "weirflow";
import type Plugin from "weirflow/serverless";

export type * as snapshots from "weirflow/snapshots";
export type * as testing from "weirflow/testing";

type FieldsOf<T> = T extends unknown ? keyof T & string : never;
type None<Fields extends never> = Fields;

type Descriptor = KeyedDescriptor | OperatorDescriptor | BroadcastDescriptor;
type Opaque = BroadcastStream<1> | Descriptor | Plugin | Sink | Source | StateCell | WindowAssigner;

export type Shown = None<Exclude<FieldsOf<Job>, "name"> | FieldsOf<Opaque>>;
