import { contentOf, numberText, swapItem } from "../../log/items.js";
import type { ItemKey, Platform } from "../../platform/ports.js";
import type { SubtaskSnapshot } from "../../snapshots/metadata.js";

/** The input after these positions is kept, so that a restore can replay it. */
export type Pin = readonly (readonly [uid: string, partition: number, seq: number])[];

const PINS = "pins";

export function pinOf(
  operators: readonly { readonly uid: string; readonly subtasks: readonly SubtaskSnapshot[] }[],
): Pin {
  return operators.flatMap(({ uid, subtasks }) =>
    subtasks.flatMap(({ positions }) => positions.map(({ partition, seq }) => [uid, partition, seq] as const)),
  );
}

function pinKey(savepoint: number): ItemKey {
  return { partition: PINS, sort: numberText(savepoint) };
}

/** A savepoint belongs to its user, who may move or delete it unseen, so it pins the input only for a time. */
export async function pinInput(platform: Platform, savepoint: number, pin: Pin, until: number): Promise<void> {
  if (pin.length > 0) await swapItem(platform.logTable, pinKey(savepoint), undefined, pin, until);
}

export function unpinInput(platform: Platform, savepoint: number): Promise<void> {
  return platform.logTable.deleteMany([pinKey(savepoint)]);
}

export async function readPins(platform: Platform): Promise<Pin[]> {
  const items = await platform.logTable.query(PINS, { limit: Number.MAX_SAFE_INTEGER });
  return items.filter(({ expiresAt }) => expiresAt! * 1000 > platform.clock.now()).map((item) => contentOf<Pin>(item));
}
