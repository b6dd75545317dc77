import { store } from "../../../codec/values.js";
import { SECOND_MS } from "../../../util/duration.js";
import { randomHex } from "../../../util/random.js";
import type { OpenDoor } from "./door.js";

const MAX_TRIES = 10;

/** Each request has an `Idempotency-Key`, and its sender repeats it a second after a refusal. */
export const httpDoor: OpenDoor = (cloud, { uid }) => {
  const post = async (values: readonly unknown[]): Promise<void> => {
    const records = values.map((value) => ({ value: store(value, "a record") }));
    const message = { records, idempotencyKey: randomHex(cloud.random) };
    for (let tries = 1; ; tries++) {
      try {
        return await cloud.send(uid, message);
      } catch (error) {
        if (tries === MAX_TRIES) throw error;
        await cloud.clock.sleep(SECOND_MS);
      }
    }
  };
  return (values) => cloud.clock.spawn(post(values));
};
