import { beforeAll, expect, onTestFinished, test, vi } from "vitest";
import { valuesOf } from "../../support/observing.ts";
import { inStep, twoWriters } from "../../support/together.ts";
import { until } from "../../support/until.ts";
import { type Relay, startRelay } from "../harness/index.ts";

let relay: Relay;
beforeAll(async () => {
  relay = await startRelay();
});

test("a listener is called at once, then on each change, until it unsubscribes", async () => {
  const { ada } = await twoWriters(relay, { count: 0 });
  const counts: number[] = [];
  const unsubscribe = ada.doc.subscribe(({ count }) => counts.push(count));
  expect(counts).toEqual([0]);
  ada.change((doc) => void doc.count++);
  await ada.flush();
  unsubscribe();
  ada.change((doc) => void doc.count++);
  await ada.flush();
  expect(counts).toEqual([0, 1]);
});

test("a listener may edit, and later listeners never go back to an older value", async () => {
  const { ada, bob } = await twoWriters(relay, { count: 0 });
  bob.doc.subscribe(({ count }) => {
    if (count % 2 === 1) bob.change((doc) => void doc.count++);
  });
  const seen = valuesOf(bob.doc);
  ada.change((doc) => void doc.count++);
  await until(ada.doc, ({ count }) => count === 2);
  bob.change((doc) => void doc.count++);
  await until(ada.doc, ({ count }) => count === 4);

  const counts = seen.map(({ count }) => count);
  expect(counts).toEqual([...new Set(counts)].sort());
  expect(counts.at(-1)).toBe(4);
});

test("a listener may leave, and the other listeners and the client's other rooms go on", async () => {
  const { name, ada, bob, bobsClient } = await twoWriters(relay, { count: 0 });
  const other = await bobsClient.join(`${name}-other`, { initial: { count: 0 } });
  bob.doc.subscribe(({ count }) => void (count > 0 && bob.leave()));
  const seen = valuesOf(bob.doc);
  ada.change((doc) => void doc.count++);

  await until(bob.status, (status) => status === "left");
  expect(seen.at(-1)).toEqual({ count: 1 });
  other.change((doc) => void doc.count++);
  expect(await other.flush()).toBe(2);
});

test("a listener that throws is reported, and the room and the other listeners go on", async () => {
  const report = vi.spyOn(console, "error").mockImplementation(() => {});
  onTestFinished(() => report.mockRestore());
  const { ada, bob } = await twoWriters(relay, { count: 0 });
  const fault = new Error("a bug in the application");
  bob.doc.subscribe(({ count }) => {
    if (count > 0) throw fault;
  });
  const seen = valuesOf(bob.doc);
  for (const writer of [ada, bob, ada]) {
    writer.change((doc) => void doc.count++);
    await inStep(ada, bob);
  }
  expect(seen.map(({ count }) => count)).toEqual([0, 1, 2, 3]);
  expect(report.mock.calls.filter((call) => call.includes(fault))).toHaveLength(3);
});
