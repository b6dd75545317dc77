// The job file of the project whose `weirflow dev` is killed. Each committed transaction is a file in `ledger`.
import { existsSync, mkdirSync, writeFileSync } from "node:fs";
import { setTimeout } from "node:timers/promises";
import { ordersJob } from "./orders.mjs";

// A stored error would name the folders of the machine that made it.
Error.stackTraceLimit = 0;

export default ordersJob({
  parallelism: 2,
  commit({ id, lines }) {
    mkdirSync("ledger", { recursive: true });
    writeFileSync(`ledger/${id}.json`, JSON.stringify(lines));
  },
  async pause(operator) {
    while (existsSync(`${operator}.paused`)) await setTimeout(20);
  },
});
