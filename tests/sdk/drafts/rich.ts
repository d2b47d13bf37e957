// Rooms whose content a Yjs client wrote, and what such a client sees of them.

import type { Room, Untyped } from "coroom";
import { bindYDoc } from "coroom/yjs";
import * as Y from "yjs";
import type { RelayEndpoint } from "../../support/relay-endpoint.ts";
import { inStep, type Pair, twoWriters } from "../../support/together.ts";
import { yjsCopy } from "../../support/yjs-copy.ts";

export interface RichPair extends Pair<Untyped> {
  /** The root map of a `Y.Doc` that is bound to Bob's room. */
  data: Y.Map<Untyped[string]>;
}

export async function withYjs(relay: RelayEndpoint, content: Record<string, unknown>): Promise<RichPair> {
  const pair = await twoWriters<Untyped>(relay, {});
  const doc = new Y.Doc();
  bindYDoc(pair.bob, doc);
  const data = doc.getMap("data");
  doc.transact(() => {
    for (const [key, value] of Object.entries(content)) data.set(key, value);
  });
  await inStep(pair.ada, pair.bob);
  return { ...pair, data };
}

export function mapOf(entries: Record<string, unknown>): Y.Map<unknown> {
  return new Y.Map(Object.entries(entries));
}

export function listOf(...items: unknown[]): Y.Array<unknown> {
  return Y.Array.from(items as number[]);
}

/** "A `word` here", with the word in bold. */
export function boldText(word: string): Y.Text {
  const text = new Y.Text();
  text.applyDelta([{ insert: "A " }, { insert: word, attributes: { bold: true } }, { insert: " here" }]);
  return text;
}

export function xmlOf(word: string): Y.XmlFragment {
  const [fragment, paragraph, words] = [new Y.XmlFragment(), new Y.XmlElement("p"), new Y.XmlText()];
  words.applyDelta([{ insert: word, attributes: { link: { href: "/😀" } } }, { insert: " and more" }]);
  words.setAttribute("lang", "en");
  paragraph.setAttribute("class", word);
  paragraph.insert(0, [words, new Y.XmlElement("br")]);
  fragment.insert(0, [paragraph]);
  return fragment;
}

/** A card with something of each kind that Yjs can hold. */
export function richCard(id: string): Y.Map<unknown> {
  const notes = new Y.Text(id);
  notes.insertEmbed(0, { image: "cat.png", width: 0.35 }, { align: "left" });
  notes.insertEmbed(1, mapOf({ caption: boldText(id), cells: listOf(1, Uint8Array.of(2), { plain: true }) }));
  notes.setAttribute("kind", "notes");
  return mapOf({
    id,
    x: 0,
    title: boldText(id),
    body: xmlOf(id),
    notes,
    bytes: Uint8Array.of(1, 2),
    style: { margins: [1, undefined], color: "red" },
    odd: listOf({ large: 2n ** 60n + 1n }, Number.NaN, new Y.Text("")),
    unset: undefined,
    attachment: new Y.Doc({ guid: `attachment-${id}`, autoLoad: true }),
  });
}

/** All that Yjs shows of a value, without the ids behind it. */
export function inFull(value: unknown): Untyped[string] {
  if (value instanceof Y.Doc) return { guid: value.guid, autoLoad: value.autoLoad };
  if (value instanceof Y.Map) return Object.fromEntries([...value].map(([key, item]) => [key, inFull(item)]));
  if (value instanceof Y.Array) return value.map(inFull);
  if (value instanceof Y.XmlFragment) {
    const tag = value instanceof Y.XmlElement && { name: value.nodeName, attributes: value.getAttributes() };
    return { ...tag, children: value.toArray().map(inFull) };
  }
  if (value instanceof Y.Text) {
    const delta = value.toDelta().map((run: { insert: unknown }) => ({ ...run, insert: inFull(run.insert) }));
    return { isXml: value instanceof Y.XmlText, attributes: value.getAttributes(), delta };
  }
  return typeof value === "object" && value !== null ? { atom: value } : value;
}

/** A room's `doc` in full. */
export function seenByYjs(room: Room): Untyped {
  return inFull(yjsCopy(room).getMap("data"));
}
