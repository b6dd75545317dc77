import assert from "node:assert/strict";
import { setFlagsFromString } from "node:v8";
import { runInNewContext } from "node:vm";
import type { MemoryHost } from "../../src/testing/memory-host.js";

/** The tables are in this process too, so the functions' memory is what is freed when they are dropped. */
export async function heldByFunctions(host: MemoryHost): Promise<number> {
  const withFunctions = liveBytes();
  host.replaceDefinition(host.definition);
  const held = withFunctions - liveBytes();
  // This also keeps the tables from being freed with them.
  assert.equal((await host.client.job())?.status, "RUNNING");
  return held;
}

function liveBytes(): number {
  setFlagsFromString("--expose-gc");
  runInNewContext("gc")();
  return process.memoryUsage().heapUsed;
}
