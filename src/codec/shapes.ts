// A loop over an object's fields meets every kind of record, so V8 looks each field up anew. A function that only ever
// meets objects with the same fields is three times as fast, and so some are compiled for each shape that is common.
//
// A field's name is the user's text. It gets into their source only in quotes, and only if it is a plain word.

/** Loops over the fields of one shape. Each has a single caller, so that V8 learns which function it is given. */
export interface Shape {
  store<A, B, T>(
    value: object,
    convert: (field: unknown, name: string, a: A, b: B) => T,
    a: A,
    b: B,
  ): Record<string, T>;
  revive<T>(value: object, convert: (field: T) => unknown): object;
  /** The sum of the fields' weights and their names' lengths. */
  weigh<T>(value: object, weigh: (field: T) => number): number;
  row<T>(columns: readonly (readonly T[])[], index: number): Record<string, T>;
  columns<T>(rows: readonly Readonly<Record<string, T>>[]): T[][];
}

/** The objects whose fields begin with these, in this order. */
interface Node {
  readonly names: readonly string[];
  /** The last of them. */
  readonly name: string | undefined;
  readonly longer: Map<string, Node>;
  /** The one among those that was met last. */
  likely: Node | undefined;
  uses: number;
  shape: Shape | undefined;
}

/** A job with few records would spend more on compiling than it saves. */
const COMPILE_AFTER_USES = 2000;
// Objects that serve as maps have a new shape each.
const MAX_NODES = 2000;
const MAX_BRANCHES = 64;
const MAX_FIELDS = 64;
const PLAIN_WORD = /^(?!__proto__$)[\w-]{1,100}$/;

const root = newNode([]);
let nodes = 0;

/** Undefined where the caller has to use a loop of its own, as for any object with the field `$` or `__proto__`. */
export function shapeOf(value: object): Shape | undefined {
  let node: Node | undefined = root;
  for (const name in value) {
    const likely: Node | undefined = node.likely;
    node = likely !== undefined && likely.name === name ? likely : longer(node, name);
    if (!node) return undefined;
  }
  return node.shape ?? use(node, 1);
}

/** The same, for so many objects with these fields. */
export function shapeNamed(names: readonly string[], objects: number): Shape | undefined {
  let node: Node | undefined = root;
  for (const name of names) node &&= longer(node, name);
  return node && (node.shape ?? use(node, objects));
}

function newNode(names: readonly string[]): Node {
  return { names, name: names.at(-1), longer: new Map(), likely: undefined, uses: 0, shape: undefined };
}

function longer(node: Node, name: string): Node | undefined {
  let next = node.longer.get(name);
  if (!next) {
    const hasRoom = nodes < MAX_NODES && node.longer.size < MAX_BRANCHES && node.names.length < MAX_FIELDS;
    if (!hasRoom || name === "$" || !PLAIN_WORD.test(name)) return undefined;
    nodes++;
    next = newNode([...node.names, name]);
    node.longer.set(name, next);
  }
  node.likely = next;
  return next;
}

function use(node: Node, objects: number): Shape | undefined {
  node.uses += objects;
  if (node.uses < COMPILE_AFTER_USES) return undefined;
  try {
    node.shape = compile(node.names);
  } catch (error) {
    // Node can be started with a flag that forbids it.
    if ((error as Error).name !== "EvalError") throw error;
    node.uses = -Infinity;
  }
  return node.shape;
}

function compile(names: readonly string[]): Shape {
  const quoted = names.map((name) => JSON.stringify(name));
  const object = (field: (name: string, index: number) => string): string => `new Plain(${quoted.map(field)})`;
  // With a literal in place of the constructor, V8 would see that some of these objects live long, as state does, and
  // put all of them among the old ones. The samples tell it that a field may hold anything. Otherwise a number that first
  // was small and then is not leaves it making objects that have to be converted when they are used.
  return new Function(`"use strict";
  function Plain(${quoted.map((_, index) => `field${index}`)}) {
    ${quoted.map((name, index) => `this[${name}] = field${index};`).join(" ")}
  }
  Plain.prototype = Object.prototype;
  return {
    samples: [${object(() => "null")}, ${object(() => "0")}],
    store: (value, convert, a, b) => ${object((name) => `convert(value[${name}], ${name}, a, b)`)},
    revive: (value, convert, field) => ${object((name) => `typeof (field = value[${name}]) === "object" ? convert(field) : field`)},
    weigh: (value, weigh) => ${[names.join("").length, ...quoted.map((name) => `weigh(value[${name}])`)].join(" + ")},
    row: (columns, index) => ${object((_, column) => `columns[${column}][index]`)},
    columns: (rows) => [${quoted.map((name) => `rows.map((row) => row[${name}])`)}],
  }`)();
}
