import * as Y from "yjs";
import { unused } from "../../tests/support/backend.ts";
import { sized, varint } from "../../tests/support/bytes.ts";
import { clientFor } from "../../tests/support/clients.ts";
import { loadTrace } from "../../tests/support/recordings.ts";
import type { Relay } from "../../tests/support/relay.ts";
import type { Patch } from "../../tests/support/trace.ts";
import { records } from "../../tests/support/wire.ts";
import { BODY } from "../bare/rooms.ts";
import { Comparison, type Findings } from "../figures.ts";
import { LoroDoc } from "../peers/loro.ts";
import { OWN } from "../servers.ts";
import { inRounds, relayOnPostgres } from "../stage.ts";
import { tappedSocket } from "../tapped-socket.ts";

/** One library's document, with a listener on its text as an editor would have. */
interface Replica {
  splice(patch: Patch): void;
  /** Does what has to be done beforehand, and gives the call that applies the update. */
  receiver(update: Uint8Array): () => void;
  /** The updates that its splices have made. */
  updates: Uint8Array[];
  save(): Uint8Array;
  text(): string;
}

function yjs(): Replica {
  const [doc, updates] = [new Y.Doc(), [] as Uint8Array[]];
  const text = doc.getText(BODY);
  text.observe((event, { local }) => local || event.delta);
  doc.on("update", (update, _origin, _doc, { local }) => local && updates.push(update));
  return {
    splice: ([index, deleted, inserted]) =>
      doc.transact(() => {
        text.delete(index, deleted);
        text.insert(index, inserted);
      }),
    receiver: (update) => () => Y.applyUpdate(doc, update),
    updates,
    save: () => Y.encodeStateAsUpdate(doc),
    text: () => text.toString(),
  };
}

function loro(): Replica {
  const [doc, updates] = [new LoroDoc(), [] as Uint8Array[]];
  const text = doc.getText(BODY);
  text.subscribe(() => {});
  doc.subscribeLocalUpdates((update) => void updates.push(update));
  return {
    splice(patch) {
      text.splice(...patch);
      doc.commit();
    },
    receiver: (update) => () => doc.import(update),
    updates,
    save: () => doc.export({ mode: "snapshot" }),
    text: () => text.toString(),
  };
}

/** The whole SDK. It is handed frames as if from its socket, and they hold the updates that Yjs made. */
async function coroom(relay: Relay, typed: Replica): Promise<Replica> {
  const tap = tappedSocket();
  const room = await clientFor(relay, "ada", { WebSocket: tap.WebSocket }).join(unused("doc/"));
  const text = room.rootText(BODY);
  text.onDelta(() => {});
  const [documentNews, anUpdate, epoch, checksum] = [9, 3, 0, Buffer.alloc(8)];
  let revision = 0;
  return {
    ...typed,
    splice: (patch) => text.splice(...patch),
    receiver(update) {
      const message = [Buffer.of(documentNews, anUpdate, epoch), varint(++revision), checksum, sized(update)];
      const frames = records(1, Buffer.concat(message)).map((frame) => new Uint8Array(frame).buffer);
      return () => frames.forEach(tap.deliver);
    },
    text: text.get,
  };
}

/** The CRDTs alone, with no network: typing seph-blog1, applying it one update at a time, and loading its end. */
export async function measure(): Promise<Findings> {
  const [{ txns, endContent }, relay] = [loadTrace("seph-blog1"), await relayOnPostgres()];
  const patches = txns.flatMap((txn) => txn.patches);
  const [local, remote] = [new Comparison("A local edit", "µs"), new Comparison("A remote edit", "µs")];
  const load = new Comparison("Loading the document", "ms");
  const typed = yjs();
  patches.forEach(typed.splice);

  function millisecondsOf(replica: Replica, work: () => void): number {
    const start = performance.now();
    work();
    if (replica.text() !== endContent) throw new Error("the text is not what was typed");
    return performance.now() - start;
  }

  await inRounds({ [OWN]: () => coroom(relay, typed), Yjs: yjs, Loro: loro }, async (name, open) => {
    const [reader, loader, writer] = [await open(), await open(), await open()];
    const perEdit = 1000 / patches.length;
    local.add(name, perEdit * millisecondsOf(writer, () => patches.forEach(writer.splice)));
    const receivers = writer.updates.map(reader.receiver);
    const receiveAll = (): void => {
      for (const receive of receivers) receive();
    };
    remote.add(name, perEdit * millisecondsOf(reader, receiveAll));
    load.add(name, millisecondsOf(loader, loader.receiver(writer.save())));
  });
  return { comparisons: [local, remote, load], bars: [] };
}
