import { sumUsage, type Usage } from "../../local/meter.js";
import type { Charge, Meter, Payer } from "../charges.js";

type Line = { -readonly [Field in keyof Charge]: Charge[Field] };

/** Everything that AWS would have billed so far, by payer and kind of call. */
export class Ledger {
  requests = 0;
  readonly #lines = new Map<Payer, Map<string, Line>>();

  /** A payer's kind of call always has the same meter. */
  add(payer: Payer, what: string, meter: Meter, amount = 1, requests = 1): void {
    const lines = this.#lines.get(payer) ?? this.#lines.set(payer, new Map()).get(payer)!;
    const line = lines.get(what) ?? lines.set(what, { payer, what, meter, requests: 0, amount: 0 }).get(what)!;
    line.requests += requests;
    line.amount += amount;
    this.requests += requests;
  }

  read(): Charge[] {
    return [...this.#lines.values()].flatMap((lines) => [...lines.values()].map((line) => ({ ...line })));
  }
}

/** In the form in which the emulators' meter counts. */
export function usageOf(charges: readonly Charge[]): Usage {
  const usage = sumUsage([]);
  for (const { meter, amount, requests } of charges) {
    if (meter in usage) usage[meter as keyof Usage] += amount;
    if (meter.startsWith("dynamodb")) usage.dynamodbRequests += requests;
  }
  return usage;
}
