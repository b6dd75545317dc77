import { expect, test } from "vitest";
import { shape, sinks, windows } from "weirflow";
import { type Event, sendAt, start } from "./support.js";

test("a side output keeps timestamps and watermarks, so it can feed a window", async () => {
  const harness = await start(
    (keyed) => {
      const even = keyed.process("op", {
        emits: shape<number>(),
        sides: { odd: shape<Event>(), unread: shape<Event>() },
        onRecord(event, ctx) {
          if (event.time % 2) ctx.emitTo("odd", event);
          else ctx.emit(event.time);
          ctx.emitTo("unread", event);
        },
      });
      even
        .side("odd")
        .keyBy((event) => event.key)
        .window(windows.tumbling(10))
        .process("odd-windows", (events) => events.map((event) => event.time))
        .sink("odd", sinks.log());
      return even;
    },
    { parallelism: 2, eventTime: {} },
  );
  await sendAt(harness, [1, 2, 3, 10]);

  expect(harness.output("out")).toEqual([2, 10]);
  expect(harness.output("odd")).toEqual([{ key: "a", start: 0, end: 10, value: [1, 3] }]);
});

test("writing to a side output that was not declared is an error that names it", async () => {
  const harness = await start((keyed) =>
    keyed.process("op", { sides: { odd: shape() }, onRecord: (event, ctx) => ctx.emitTo("od" as "odd", event) }),
  );
  await expect(sendAt(harness, [1])).rejects.toThrow('There is no side output "od"');
});
