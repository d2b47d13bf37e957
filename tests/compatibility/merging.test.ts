// Lists, counters and derived ids beside a release that knows nothing of them.

import { counter, list } from "coroom";
import { createServerClient } from "coroom/server";
import { describe, expect, test } from "vitest";
import { runBatch } from "../support/merging/batch.ts";
import { coded } from "../support/observing.ts";
import { stored } from "../support/stock-provider.ts";
import { concurrently, inStep, newRoomName, twoWriters } from "../support/together.ts";
import { releases, today } from "./versions.ts";

describe.each(releases)("release $name", (release) => {
  test("its SDK follows random edits, and reads lists and counters as null", async () => {
    const relay = await today.startRelay();
    for (const batch of [0, 1, 2]) await runBatch(relay, batch, release.clientFor(relay, "watcher"));
  });

  test("its relay carries lists and counters, reads them as null, and shows no root of theirs as a text", async () => {
    const relay = await release.startRelay();
    const pair = await twoWriters(relay, { l: list([1, 2, 3]), n: counter(0) });
    await concurrently(pair, () => {
      for (const room of [pair.ada, pair.bob]) room.change((d) => [d.l.push(d.l.shift()), d.n++]);
    });
    expect(pair.bob.doc.get()).toEqual({ l: [2, 3, 1], n: 2 });
    pair.ada.change((d) => (d.l.length = 0));
    await inStep(pair.ada, pair.bob);
    const { doc, texts } = await stored(relay, pair.name);
    expect([doc, texts]).toEqual([{ l: null, n: null }, {}]);
  });

  test("making a list over HTTP on its relay fails, and makes no plain array instead", async () => {
    const relay = await release.startRelay();
    const room = createServerClient({ url: relay.url, token: () => relay.token() }).room(newRoomName());
    await expect(room.create({ l: [] }, { list: ["/l"] })).rejects.toThrow(coded("unsupported_protocol"));
    await expect(room.get()).rejects.toThrow(coded("not_found"));
  });
});
