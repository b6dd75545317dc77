// Makes sure that a job which was cut off holds all that its fixture is for. It reads the stored formats themselves,
// so a release that changes them has to change this too.
import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { homedir } from "node:os";
import { join } from "node:path";

const idsOf = (all) => all.flatMap(({ orders }) => orders.map(({ id }) => id));
const keyOf = ({ idempotencyKey, messageId }) => idempotencyKey ?? messageId;
const isFaulty = (id) => id.startsWith("faulty");

/** Format 1 keeps an id as text, and format 2 as a hash among others in base64. */
function holds(text, id) {
  const hash = createHash("sha256").update(id, "utf16le").digest().subarray(0, 10);
  const blocks = [...text.matchAll(/"v":\["([\w+/=]+)"/g)].map(([, hashes]) => Buffer.from(hashes, "base64"));
  return text.includes(id) || blocks.some((block) => block.includes(hash));
}

/** `inputs` are sets of input by stage, and `committed` is the lines of the ledger. */
export async function checkCutOff(build, stored, committed, inputs) {
  const sent = (stage) => inputs.flatMap((input) => input[stage]);
  const keys = (stage) => sent(stage).flatMap((each) => keyOf(each) ?? []);
  const { tasks, unread, stateKeys, deadLetters, text } = await readStored(build, stored);
  const logged = (isWanted) => tasks.flatMap((task) => (isWanted(task) ? task.unflushedText : [])).join();

  const inInbox = [...unread];
  for (const { idempotencyKey, orders, objectKey } of sent("unread")) {
    const isIt = (entry) =>
      objectKey
        ? entry.text.includes(objectKey)
        : entry.header.idempotencyKey === idempotencyKey && entry.text.includes(orders[0].id);
    const index = inInbox.findIndex(isIt);
    assert(index >= 0, `${orders[0].id} is unread, as often as it was sent`);
    inInbox.splice(index, 1);
  }
  assert(
    unread.some(({ blob }) => blob),
    "An unread entry has its body in a blob",
  );

  for (const key of [...keys("committed"), ...keys("prepared")]) {
    assert(holds(stateKeys, key), `${key} is remembered in the state table`);
  }
  for (const key of keys("logged")) {
    const isOnlyLogged =
      holds(
        logged(({ isSource }) => isSource),
        key,
      ) && !holds(stateKeys, key);
    assert(isOnlyLogged, `${key} is remembered only in a log`);
  }
  for (const id of idsOf([...sent("prepared"), ...sent("logged")]).filter(isFaulty)) {
    assert(deadLetters.includes(id), `${id} is a dead letter`);
  }

  const totals = tasks.filter(({ operator }) => operator === "totals");
  const flushing = totals.filter(({ newest, head }) => newest?.header.flush && head.flushed < newest.seq);
  const hasItem = ({ newest }) =>
    stored.stateItems.some(({ partition, version }) => partition.startsWith("totals#") && version === newest.seq);
  assert(flushing.some(hasItem), "A flush has written items, and has not moved its head");
  assert(
    totals.some(({ newest }) => newest?.header.progress.wakeAt),
    "A timer is set",
  );

  assert.deepEqual(committed.toSorted(), idsOf(sent("committed")).sort(), "The ledger has the first transactions");
  const inLedger = tasks.flatMap((task) => (task.operator === "ledger" ? task.text : [])).join();
  for (const id of idsOf(sent("prepared")).filter((id) => !isFaulty(id))) {
    assert(inLedger.includes(id), `${id} is in a pending transaction`);
  }

  for (const path of [build.folder, join(import.meta.dirname, "../../.."), join(homedir(), "/")]) {
    assert(path === "/" || !text.includes(path), `Nothing stored names ${path}`);
  }
}

async function readStored(build, { logItems, stateItems, blobs }) {
  const { Entry, contentOf, inboxPartitions } = await build.internals("Entry", "contentOf", "inboxPartitions");
  const isEntry = ({ sort }) => /^\d+$/.test(sort);
  const content = (partition, sort) =>
    contentOf(logItems.find((item) => item.partition === partition && item.sort === sort));
  async function entriesOf(partition, section) {
    const items = logItems.filter((item) => item.partition === partition && isEntry(item));
    const entries = items.map((item) => new Entry({ blobs }, item)).sort((a, b) => a.seq - b.seq);
    const withText = async (entry) => ({ ...entry, text: JSON.stringify((await entry.read(section)) ?? "") });
    return Promise.all(entries.map(withText));
  }

  const { manifest, epoch } = content("job", "record");
  const [tasks, unread] = [[], []];
  for (const { uid: operator, parallelism, inbox } of manifest.operators) {
    for (let subtask = 0; subtask < parallelism; subtask++) {
      const log = `log#${operator}#${epoch}#${subtask}`;
      const [head, entries] = [content(log, "head"), await entriesOf(log, "own")];
      const newest = entries.at(-1);
      const textAfter = (seq) => entries.flatMap((entry) => (entry.seq > seq ? entry.text : [])).join();
      const texts = { text: textAfter(0), unflushedText: textAfter(head.flushed) };
      tasks.push({ operator, isSource: inbox !== undefined, head, newest, ...texts });
      const { cursors } = (newest?.header ?? head).progress;
      for (const [channel, partition] of inboxPartitions(manifest, { operator, subtask }).entries()) {
        const requests = await entriesOf(`inbox#${operator}#${partition}`, "records");
        unread.push(...requests.filter(({ seq }) => seq > cursors[channel].seq));
      }
    }
  }

  const textOf = (items) => JSON.stringify(items.map((item) => contentOf(item)));
  const records = logItems.filter(({ partition, data }) => data && !/^(log|inbox)#/.test(partition));
  return {
    tasks,
    unread,
    stateKeys: stateItems
      .flatMap((item) =>
        item.data && item.sort.startsWith("seen#") ? item.sort + JSON.stringify(contentOf(item)) : [],
      )
      .join(),
    deadLetters: textOf(records.filter(({ partition }) => partition === "dead-letters")),
    text: textOf(records) + tasks.map(({ text }) => text).join(),
  };
}
