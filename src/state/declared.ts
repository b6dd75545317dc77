import { revive, type Stored, store, storedNaNs, storedPromiseTexts } from "../codec/values.js";
import type { Duration } from "../util/duration.js";
import { quote, WeirflowError } from "../util/errors.js";
import { checkFunction, checkKeys, wholeNumber } from "../util/options.js";
import { atOnce, neverReturns, returned } from "../util/results.js";
import { statePrefix } from "./cell.js";
import { keyText, MAX_PART_BYTES } from "./keys.js";
import { resolveTtl, type Ttl, type TtlOptions } from "./ttl.js";

export type KeyedKind = "value" | "list" | "map" | "reducing" | "aggregating" | "raw";
type OperatorKind = "operator-list" | "union-list" | "broadcast";

/**
 * Turns values into something that can be stored, and back.
 *
 * @example
 * valueState<URL>({ codec: { encode: (url) => url.href, decode: (href: string) => new URL(href) } });
 */
export interface Codec<T, Encoded = unknown> {
  /** Gives what is stored in the value's place. */
  encode(value: T): Encoded;
  /** Makes the value again from what `encode` gave. */
  decode(encoded: Encoded): T;
}

export interface Versioned<T> {
  /** Raise it when the shape of the stored values changes. Default 1. */
  readonly version?: number;
  /** Called on restore for each value, list element, map value or accumulator of an older version. */
  // biome-ignore lint/suspicious/noExplicitAny: the old shape has no type any more, and the caller annotates it
  migrate?(old: any, fromVersion: number): T;
}

export const VERSION_OPTION_NAMES = ["version", "migrate"] as const;

export interface OperatorStateOptions<T> extends Versioned<T> {
  /**
   * Stores values of other types, such as class instances. By default a value must consist of JSON, `undefined`,
   * `Date`, `Map`, `Set`, `bigint` and `Uint8Array`.
   */
  readonly codec?: Codec<T>;
}

/** The options of every kind of keyed state. */
export interface StateOptions<T> extends OperatorStateOptions<T> {
  /**
   * How long after its last write a value, list element or map entry expires, such as `"7d"`. By default it never does.
   */
  readonly ttl?: Duration | TtlOptions;
}

/** What a manifest and a snapshot say of a state. */
export interface StateSpec {
  /** The name under which the operator declares it. */
  readonly name: string;
  /** Whether it is a value, a list, a map and so on. */
  readonly kind: KeyedKind | OperatorKind;
  /** The `version` among its options. */
  readonly version: number;
  /** Whether it has a codec. */
  readonly codec: boolean;
  /** Its time to live, if it has one. */
  readonly ttl?: Ttl;
}

export interface Declaration {
  readonly kind: StateSpec["kind"];
  readonly version: number;
  readonly ttl: Ttl | undefined;
  readonly codec: Codec<unknown> | undefined;
  readonly migrate: ((old: unknown, fromVersion: number) => unknown) | undefined;
  /** For an aggregate: makes an empty accumulator, whose shape tells a deploy that the stored ones no longer fit. */
  readonly create?: () => unknown;
}

export function isKeyedKind(kind: StateSpec["kind"]): kind is KeyedKind {
  return kind !== "operator-list" && kind !== "union-list" && kind !== "broadcast";
}

export function declare(kind: StateSpec["kind"], options: StateOptions<unknown>, more: string[] = []): Declaration {
  checkKeys(
    options,
    ["version", "migrate", "codec", ...(isKeyedKind(kind) ? ["ttl"] : []), ...more],
    `A ${kind} state`,
  );
  const { version = 1, ttl, codec, migrate } = options;
  if (migrate !== undefined) checkFunction(migrate, "migrate");
  if (codec) for (const method of ["encode", "decode"] as const) checkFunction(codec[method], `codec.${method}`);
  return {
    kind,
    version: wholeNumber(version, "A state's version", 0),
    ttl: ttl === undefined ? undefined : resolveTtl(ttl),
    codec,
    migrate,
  };
}

/** A declaration under its name. */
export class DeclaredState {
  readonly prefix: string;
  readonly ttl: Ttl | undefined;
  readonly spec: StateSpec;
  /** Counted for the heap's incremental clean-up. */
  accesses = 0;
  /** Set when a NaN is written, and taken back once that has been told. */
  hasNaN = false;
  /** The same for a text that was made from a promise. */
  hasPromiseText = false;
  readonly #what: string;
  readonly #whatKey: string;

  constructor(
    readonly name: string,
    readonly declaration: Declaration,
  ) {
    this.prefix = statePrefix(name);
    if (name === "" || name === "__proto__" || Buffer.byteLength(this.prefix) > MAX_PART_BYTES) {
      throw new WeirflowError(`A state cannot be named ${quote(name)}. Use 1 to 200 bytes of ordinary text.`);
    }
    const { kind, version, codec, ttl } = declaration;
    this.ttl = ttl;
    this.spec = { name, kind, version, codec: codec !== undefined, ttl };
    this.#what = `a value of state ${quote(name)}`;
    this.#whatKey = `the key of an entry of state ${quote(name)}`;
  }

  mapKeyText(key: unknown): string {
    return keyText(key, this.#whatKey);
  }

  encode(value: unknown): Stored {
    const { codec } = this.declaration;
    const nans = storedNaNs();
    const promiseTexts = storedPromiseTexts();
    const stored = store(
      codec ? converted(codec.encode, codec, value, "A codec's encode") : value,
      this.#what,
      "state",
    );
    if (storedNaNs() !== nans) this.hasNaN = true;
    if (storedPromiseTexts() !== promiseTexts) this.hasPromiseText = true;
    return stored;
  }

  decode(stored: Stored): unknown {
    const { codec } = this.declaration;
    return codec ? converted(codec.decode, codec, revive(stored), "A codec's decode") : revive(stored);
  }

  /** Brings a value that was stored under `old` to this version. */
  migrate(stored: Stored, old: StateSpec): Stored {
    if (old.version === this.spec.version) return stored;
    const value = old.codec ? this.decode(stored) : revive(stored);
    const migrated = atOnce(this.declaration.migrate!(value, old.version), "It");
    if (migrated !== undefined || value === undefined) return this.encode(migrated);
    throw new WeirflowError("it returned nothing, and must return the value in its new shape");
  }
}

/** A codec may give undefined on purpose, for a value that means "none". */
function converted(convert: (value: unknown) => unknown, codec: object, value: unknown, what: string): unknown {
  const result = convert.call(codec, value);
  return result === undefined && neverReturns(convert) ? returned(result, what, "the value") : atOnce(result, what);
}
