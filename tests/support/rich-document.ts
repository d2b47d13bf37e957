import * as Y from "yjs";
import type { Random } from "./random.ts";

/** A document as editors make them: JSON in `data`, formatted text in `prose`, XML in `page`, and an array. */
export function richDocument(): Y.Doc {
  const doc = new Y.Doc();
  doc.getMap("data").set("title", new Y.Text("Minutes 😀"));
  doc
    .getText("prose")
    .applyDelta([
      { insert: "Plain, " },
      { insert: "bold", attributes: { bold: true } },
      { insert: { image: "cat.png" } },
      { insert: " and linked", attributes: { link: "/more" } },
    ]);
  const heading = new Y.XmlElement("heading");
  heading.setAttribute("level", "1");
  heading.insert(0, [new Y.XmlText("Agenda")]);
  doc.getXmlFragment("page").insert(0, [heading]);
  doc.getArray("list").push([1, "two", Uint8Array.of(3)]);
  return doc;
}

/** All that an editor would show of such a document, or of its encoded state, without the ids behind it. */
export function appearanceOf(source: Y.Doc | Uint8Array): unknown {
  const doc = source instanceof Y.Doc ? source : new Y.Doc();
  if (!(source instanceof Y.Doc)) Y.applyUpdate(doc, source);
  return rootsOf(doc).map(appearance);
}

function rootsOf(doc: Y.Doc): Shared[] {
  return [doc.getMap("data"), doc.getText("prose"), doc.getXmlFragment("page"), doc.getArray("list")];
}

type Shared = Y.Map<unknown> | Y.Array<unknown> | Y.Text | Y.XmlFragment;

function appearance(value: unknown): unknown {
  if (value instanceof Y.Map) return Object.fromEntries([...value].map(([key, item]) => [key, appearance(item)]));
  if (value instanceof Y.Array || value instanceof Y.XmlFragment) {
    const tag = value instanceof Y.XmlElement && { name: value.nodeName, attributes: value.getAttributes() };
    return { ...tag, children: value.toArray().map(appearance) };
  }
  if (!(value instanceof Y.Text)) return value;
  // Equal formatting can be cut into runs in different ways.
  const delta: { insert: unknown; attributes?: object }[] = value.toDelta();
  const characters = delta.flatMap(({ insert, attributes }) =>
    (typeof insert === "string" ? [...insert] : [insert]).map((character) => ({ character, ...attributes })),
  );
  return { type: value.constructor.name, characters };
}

/** Makes one edit somewhere in such a document, at any depth. It may change nothing. */
export function editAtRandom(doc: Y.Doc, random: Random): void {
  const pick = <T>(options: T[]): T => options[random(options.length)] as T;
  const word = (): string => pick(["a", "be", "sea", "é語"]);
  const value = (): unknown =>
    pick([random(100), word(), null, { plain: [1] }, new Y.Map(), new Y.Array(), new Y.Text(word())]);
  const format = (): object => pick([{ bold: true }, { bold: null }, { link: word() }, { link: null }]);

  const target = pick(descendants(pick(rootsOf(doc))));
  if (target instanceof Y.Map) {
    if (random(4) === 0) target.delete(word());
    else target.set(word(), value());
    return;
  }
  // The title holds a surrogate pair, which no editor would split.
  if (target instanceof Y.Text && target.toString().includes("😀")) {
    target.insert(0, word());
    return;
  }

  const index = random(target.length + 1);
  const length = Math.min(1 + random(4), target.length - index);
  if (random(4) === 0 && length > 0) target.delete(index, length);
  else if (target instanceof Y.Array) target.insert(index, [value()]);
  else if (target instanceof Y.Text) {
    pick([
      () => target.insert(index, word()),
      () => target.insert(index, word(), format()),
      () => target.format(index, length, format()),
      () => target.insertEmbed(index, { image: word() }),
    ])();
  } else if (target instanceof Y.XmlElement && random(2) === 0) {
    if (random(3) === 0) target.removeAttribute("level");
    else target.setAttribute("level", word());
  } else target.insert(index, [pick([new Y.XmlElement("p"), new Y.XmlText(word())])]);
}

function descendants(value: unknown): Shared[] {
  if (value instanceof Y.Text) return [value];
  if (value instanceof Y.Map) return [value, ...[...value.values()].flatMap(descendants)];
  if (value instanceof Y.Array || value instanceof Y.XmlFragment)
    return [value, ...value.toArray().flatMap(descendants)];
  return [];
}
