// What the orders job has been sent. Fixtures hold the effects of all this, so none of it may change.
import { CENTURY, noise } from "./orders.mjs";

export const ACCOUNTS = ["ann", "bob", "cy", "di"];
/** Long enough for the job to be killed first. */
export const REMINDER = 15_000;

/** One order for each account. Each `n` has a bit of its own in a total, so a total tells which were counted. */
export function ordersOf(n, fields = {}) {
  return ACCOUNTS.map((account) => ({ id: `order-${n}-${account}`, account, cents: 2 ** n, at: 30 * n, ...fields }));
}

const request = (n, keys = {}, fields = {}) => ({ ...keys, orders: ordersOf(n, fields) });
const withFaulty = (id, sent) => ({ ...sent, orders: [...sent.orders, { id, account: "ann" }] });
const message = (n, fields = {}, group = undefined) => ({
  messageId: `message-${n}`,
  group,
  orders: [{ ...ordersOf(n)[0], ...fields }],
});
const object = (n) => ({ objectKey: `day ${n}/orders.jsonl`, orders: ordersOf(n) });

const first = request(0, { idempotencyKey: "key-0" }, { offer: "a day's discount" });
const logged = request(4, { idempotencyKey: "key-4" });
const unread = request(8, { idempotencyKey: "key-8" });

/**
 * Requests, by how far they have got when the job is cut off:
 * - `committed`: in a completed checkpoint, and in the ledger.
 * - `prepared`: flushed by the source, in the unfinished flush of `totals`, and in a pending transaction.
 * - `logged`: behind that barrier, and only in the source's log.
 * - `unread`: only in the inbox. The first two go to one partition each, so that a paused source passes no repeat.
 */
export const REQUESTS = {
  committed: [first, request(1, { idempotencyKey: "key-1", partitionKey: "east" })],
  prepared: [
    request(2, { idempotencyKey: "key-2" }),
    withFaulty("faulty-flushed", request(3, {}, { remindIn: [REMINDER, CENTURY] })),
  ],
  logged: [logged, withFaulty("faulty-logged", request(5, { idempotencyKey: "key-5", partitionKey: "north" }))],
  unread: [
    request(6, { partitionKey: "east" }),
    // Too large for an entry's item.
    request(7, { idempotencyKey: "key-7", partitionKey: "north" }, { padding: noise(6000) }),
    unread,
    withFaulty("faulty-unread", request(9)),
    first,
    logged,
    unread,
  ],
};

// The note is too large for an item of the state table.
const messages = [message(10, { noteChars: 45_000 }), message(11, {}, "group"), message(12), message(13), message(14)];
const objects = [object(15), object(16), object(17)];

/** The same for the queue's messages and the bucket's objects, which a data folder has none of. */
export const DELIVERIES = {
  committed: [messages[0], messages[1], objects[0]],
  prepared: [messages[2]],
  logged: [messages[3], objects[1]],
  unread: [messages[4], messages[0], messages[3], messages[4], objects[2], objects[0]],
};

/** For the tests to send afterwards. */
export const NEW_REQUESTS = [request(18, { idempotencyKey: "key-18" }), request(19)];
export const NEW_DELIVERIES = [message(20), object(21)];

export const OBJECTS = [...objects, NEW_DELIVERIES[1]];
