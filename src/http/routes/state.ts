import { Hono } from "hono";
import { toJson } from "../../codec/display.js";
import type { StateAnswer } from "../../coordinator/state-query.js";
import { isKeyedKind } from "../../state/declared.js";
import type { KeyValue } from "../../state/key-groups.js";
import { keysSpelled } from "../../state/keys.js";
import { quote, WeirflowError } from "../../util/errors.js";
import { oneOf } from "../../util/options.js";
import { HttpError, MAX_REPLY_BYTES, replyWithJson, withStatus } from "../app.js";
import { required } from "../input.js";
import type { JobApi } from "../job-api.js";
import { KEY_TYPES, type KeyState } from "../types.js";

export function stateRoutes(api: JobApi): Hono {
  return new Hono().get("/jobs/:id/state/:names{.+/.+}", async (c) => {
    await api.jobOf(c);
    const [operator, state] = splitNames(api, c.req.param("names"));
    if (api.definition.operators.get(operator)?.source) {
      throw new HttpError(
        404,
        `${quote(operator)} is a source, and has no keyed state. Name an operator after a keyBy.`,
      );
    }
    const keys = keysMeant(required(c.req.query("key"), "key", "add ?key=K to the URL"), c.req.query("keyType"));
    const json = toJson(await firstHeld(api, operator, state, keys));
    if (Buffer.byteLength(json) <= MAX_REPLY_BYTES) return replyWithJson(json);
    throw new HttpError(
      422,
      `The key's state is larger than the ${MAX_REPLY_BYTES} bytes that an answer may hold. Take a savepoint, and read it with weirflow inspect.`,
    );
  });
}

/** Either name may hold slashes, which API Gateway decodes, so the job's own uids decide where the first ends. */
function splitNames({ definition }: JobApi, names: string): [operator: string, state: string] {
  const owner = [...definition.operators.values()].find(
    ({ uid, states }) => names.startsWith(`${uid}/`) && states.has(names.slice(uid.length + 1)),
  );
  const end = owner?.uid.length ?? names.lastIndexOf("/");
  return [names.slice(0, end), names.slice(end + 1)];
}

/** In a URL, `7` may be a string, a number or a bigint, and those are three keys. */
function keysMeant(text: string, keyType: string | undefined): KeyValue[] {
  const keys = keysSpelled(text);
  if (keyType === undefined) return keys;
  const type = oneOf(keyType, KEY_TYPES, "keyType");
  const key = keys.find((each) => (Array.isArray(each) ? "array" : typeof each) === type);
  if (key === undefined) throw new WeirflowError(`The key ${quote(text)} is no ${type}. Leave keyType out.`);
  return [key];
}

async function firstHeld(api: JobApi, operator: string, state: string, keys: readonly KeyValue[]): Promise<KeyState> {
  const declared = api.definition.operators.get(operator)?.states.get(state);
  const answers: KeyState[] = [];
  for (const key of keys) {
    const answer = await api.client.state(operator, state, key).catch((error: unknown) => {
      throw withStatus(declared && isKeyedKind(declared.spec.kind) ? 409 : 404, error);
    });
    answers.push({ key, ...answer, value: answer.value ?? null, expiresAt: answer.expiresAt ?? null });
    if (holdsAnything(answer)) return answers.at(-1)!;
  }
  return answers[0]!;
}

function holdsAnything({ value, namespaces, timers }: StateAnswer): boolean {
  return value !== undefined || namespaces.length > 0 || timers.length > 0;
}
