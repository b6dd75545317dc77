import { digest } from "./text.js";

/** The functions of a job that are not operators. */
export type ServiceFunction = "coordinator" | "ingest" | "api" | "alarm";

/** Deployed jobs find their state by these names, so the way they are made can never change. */
export interface ResourceNames {
  readonly logTable: string;
  readonly stateTable: string;
  readonly coordinatorQueue: string;
  readonly alarmQueue: string;
  operatorQueue(uid: string): string;
  operatorFunction(uid: string): string;
  serviceFunction(kind: ServiceFunction): string;
  /** Roles are shared by all Regions of an account, so the Region is a part of the name. */
  role(functionName: string, region: string): string;
  /** Buckets are shared by all Regions, which `owner` tells apart, and by all accounts: on AWS, add the id. */
  bucket(owner: string): string;
}

/** The limit for functions and roles. A queue may have 80, which leaves room for `.fifo`. */
const MAX_NAME_CHARS = 64;
/** A bucket may have 63, which leaves room for an account id. */
const MAX_BUCKET_CHARS = 50;
const MAX_PREFIX_CHARS = 40;
const HASH_CHARS = 12;

/** Any prefix and any uid give names that are legal, stable and their own, and as readable as the limits allow. */
export function resourceNames(prefix: string): ResourceNames {
  const isPlain = /^[A-Za-z0-9][\w-]*$/.test(prefix) && prefix.length <= MAX_PREFIX_CHARS;
  const stem = isPlain ? prefix : hashed(prefix, [prefix], MAX_PREFIX_CHARS);
  const operator = (uid: string): string => hashed(`${stem}-${uid}`, [prefix, uid], MAX_NAME_CHARS);
  return {
    logTable: `${stem}-log`,
    stateTable: `${stem}-state`,
    coordinatorQueue: `${stem}-coordinator.fifo`,
    alarmQueue: `${stem}-alarms`,
    operatorQueue: (uid) => `${operator(uid)}.fifo`,
    operatorFunction: operator,
    serviceFunction: (kind) => `${stem}-${kind}`,
    role: (functionName, region) => hashed(functionName, [functionName, region], MAX_NAME_CHARS),
    bucket: (owner) => hashed(`weirflow-${stem}`.toLowerCase(), [prefix, owner], MAX_BUCKET_CHARS),
  };
}

/** What is legal of `label`, for people, then a hash of `identity`, which alone makes the name unique. */
function hashed(label: string, identity: readonly string[], maxChars: number): string {
  const hash = digest(JSON.stringify(identity)).slice(0, HASH_CHARS);
  const words = label.match(/[A-Za-z0-9]+/g) ?? ["job"];
  const readable = words.join("-").slice(0, maxChars - HASH_CHARS - 1);
  return `${readable.replace(/-$/, "")}-${hash}`;
}
