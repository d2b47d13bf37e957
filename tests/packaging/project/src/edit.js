import { createClient, text } from "coroom";

/** The main flow: join the room that `search` names, and sign it. */
export async function edit(search, show, wasm) {
  const { url, token, name } = Object.fromEntries(new URLSearchParams(search));
  const room = await createClient({ url, token, wasm }).join(name, { initial: { title: text(""), signed: [] } });
  room.change((doc) => doc.signed.push("ada"));
  const report = () => show(`${room.doc.get().title} | ${room.doc.get().signed} | ${room.saved.get()}`);
  room.doc.subscribe(report);
  room.saved.subscribe(report);
  return room;
}
