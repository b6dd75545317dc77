// What the orders job has to make of its input, worked out without the engine.
import { WINDOW } from "./jobs/orders.mjs";
import { ACCOUNTS } from "./jobs/orders-input.mjs";

/** Once the job has been drained, and the first reminders are due. */
export function resultOf(input) {
  const keyOf = (sent) => sent.idempotencyKey ?? sent.messageId ?? sent.objectKey;
  const isFirst = (sent, index) => !keyOf(sent) || input.findIndex((other) => keyOf(other) === keyOf(sent)) === index;
  const records = input.filter(isFirst).flatMap(({ orders }) => orders);
  const orders = records.filter(({ cents }) => cents !== undefined);

  const totals = Object.fromEntries(ACCOUNTS.map((account) => [account, 0]));
  const windows = new Map();
  for (const { account, cents, at } of orders) {
    const window = `${account} from ${at - (at % WINDOW)}`;
    windows.set(window, (windows.get(window) ?? 0) + cents);
    totals[account] += cents;
  }
  const ledger = [
    ...orders.map(({ id }) => id),
    ...orders.filter(({ remindIn }) => remindIn).map(({ account }) => `${account} reminded`),
    ...[...windows].map(([window, sum]) => `${window}: ${sum}`),
  ];
  const deadLetters = records.filter(({ cents }) => cents === undefined).map(({ id }) => id);
  return { totals, ledger: ledger.sort(), deadLetters: deadLetters.sort() };
}

export async function byAccount(read) {
  return Object.fromEntries(await Promise.all(ACCOUNTS.map(async (account) => [account, await read(account)])));
}
