/** The options of the orders job while it waits for a message, for the kinds that need any. */
export const WAITING = {
  "the news that a task has changed": { checkpoints: { interval: "30s" } },
  "the news that a task has given up": { restart: { strategy: "none" } },
  "the coordinator's alarm": { checkpoints: { interval: "30s" } },
};
