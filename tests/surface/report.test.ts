import { expect, test } from "vitest";
import { format, review } from "./report.ts";

const released = format(["Room.undo: () => void", "Text.length: number"]);
const withRedo = () => ["Room.redo: () => void", "Room.undo: () => void", "Text.length: number"];

test("an addition fails the check until the update has marked it in the report", () => {
  expect(review(released, withRedo, "check").fault).toMatch(/Run `npm run surface`.*\n {2}now: \+ Room\.redo/);
  const { report, fault } = review(released, withRedo, "update");
  expect([report, fault]).toEqual([
    "+ Room.redo: () => void\nRoom.undo: () => void\n\nText.length: number\n",
    undefined,
  ]);
  expect(review(report, withRedo, "check").fault).toBeUndefined();
});

test.each(["check", "update"] as const)(
  "a change to what was released fails the %s, and leaves the report",
  (action) => {
    const { report, fault } = review(released, () => ["Room.undo: () => void", "Text.length: string"], action);
    expect(fault).toMatch(/gone or changed.*\n {2}was: Text.length: number\n {2}now: Text.length: string$/);
    expect(report).toBe(released);
  },
);

test("an addition that has not been released can be taken back", () => {
  const { report } = review(released, withRedo, "update");
  const withoutRedo = () => withRedo().slice(1);
  expect(review(report, withoutRedo, "check").fault).toContain("out of date");
  expect(review(report, withoutRedo, "update")).toEqual({ report: released });
});
