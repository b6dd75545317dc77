import type { VNode } from "preact";
import { useRef, useState } from "preact/hooks";
import type { JobDetails, KeyState } from "../../http/types.js";
import { asApiError, call } from "./api.js";
import { fromNow, time } from "./format.js";
import { Card, Empty, Facts, Json, Loaded } from "./parts.js";
import type { Polled } from "./polling.js";

const KEY_TYPES = ["string", "number", "bigint", "boolean", "array"];
const WINDOW = /^\[(-?\d+), (-?\d+)\)$/;

export function KeyLookup({ job, base }: { job: JobDetails; base: string }): VNode {
  const [answer, lookUp] = useLookup(base);
  const states = job.vertices.flatMap(({ name: uid, states }) =>
    states.filter(({ keyed }) => keyed).map(({ name }) => ({ uid, name })),
  );
  if (states.length === 0) {
    return (
      <Card title="Keyed state">
        <Empty>This job has no keyed state.</Empty>
      </Card>
    );
  }
  return (
    <Card title="Keyed state" aside="as of the last commit">
      <form
        class="lookup"
        onSubmit={(event) => {
          event.preventDefault();
          void lookUp(new FormData(event.currentTarget));
        }}
      >
        <label>
          <span>State</span>
          <select name="state">
            {states.map(({ uid, name }) => (
              <option key={JSON.stringify([uid, name])} value={JSON.stringify([uid, name])}>
                {`${uid} / ${name}`}
              </option>
            ))}
          </select>
        </label>
        <label>
          <span>Key</span>
          <input type="text" name="key" placeholder='alice, 42 or ["eu",42]' autocomplete="off" spellcheck={false} />
        </label>
        <label>
          <span>Type</span>
          <select name="keyType">
            <option value="">any</option>
            {KEY_TYPES.map((type) => (
              <option key={type}>{type}</option>
            ))}
          </select>
        </label>
        <button type="submit">Look up</button>
      </form>
      <div aria-live="polite">
        {answer && <Loaded from={answer}>{(state) => <Answer state={state} now={job.now} />}</Loaded>}
      </div>
    </Card>
  );
}

function useLookup(base: string): [Polled<KeyState> | undefined, (form: FormData) => Promise<void>] {
  const [answer, setAnswer] = useState<Polled<KeyState>>();
  const latest = useRef<FormData | undefined>(undefined);
  const lookUp = async (form: FormData): Promise<void> => {
    latest.current = form;
    setAnswer({});
    const next = await readState(base, form).then(
      (data) => ({ data }),
      (error: unknown) => ({ error: asApiError(error) }),
    );
    if (latest.current === form) setAnswer(next);
  };
  return [answer, lookUp];
}

async function readState(base: string, form: FormData): Promise<KeyState> {
  const names: string[] = JSON.parse(String(form.get("state")));
  const query = new URLSearchParams({ key: String(form.get("key")) });
  if (form.get("keyType")) query.set("keyType", String(form.get("keyType")));
  return call(`${base}/state/${names.map(encodeURIComponent).join("/")}?${query}`);
}

function Answer({ state, now }: { state: KeyState; now: number }): VNode {
  const { key, value, expiresAt, namespaces, timers, truncated } = state;
  const moment = (ms: number): string => `${time(ms)} (${fromNow(ms, now)})`;
  const timerList = timers.map(({ domain, time: at }, index) => (
    <li key={index}>{domain === "event" ? `${time(at)} in event time` : `${moment(at)} in processing time`}</li>
  ));
  const windows = namespaces.map((each) => (
    <li key={each.namespace}>
      {namespaceName(each.namespace)}
      {each.expiresAt !== undefined && <span class="muted">, expires {moment(each.expiresAt)}</span>}
      <Json value={each.value} />
    </li>
  ));
  const facts = {
    Key: <code>{JSON.stringify(key)}</code>,
    Value: value === null ? windows.length > 0 ? undefined : "Nothing is set" : <Json value={value} />,
    Expires: value === null ? undefined : expiresAt === null ? "Never" : moment(expiresAt),
    Windows: windows.length > 0 ? <ul>{windows}</ul> : undefined,
    Timers: timers.length > 0 ? <ul>{timerList}</ul> : "None",
  };
  return (
    <div class="note">
      <Facts facts={facts} />
      {truncated && (
        <p class="muted">There is more than an answer holds. Take a savepoint, and use weirflow inspect.</p>
      )}
    </div>
  );
}

function namespaceName(namespace: string): string {
  const [, start, end] = WINDOW.exec(namespace) ?? [];
  return start === undefined ? namespace : `${time(Number(start))} to ${time(Number(end))}`;
}
