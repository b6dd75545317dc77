import type { BroadcastStream, Job } from "weirflow";
import type Plugin from "weirflow/serverless";

export type * as snapshots from "weirflow/snapshots";
export type * as testing from "weirflow/testing";

type FieldsOf<T> = T extends unknown ? keyof T & string : never;
type None<Fields extends never> = Fields;

export type Shown = None<Exclude<FieldsOf<Job>, "name"> | FieldsOf<BroadcastStream<1> | Plugin>>;
