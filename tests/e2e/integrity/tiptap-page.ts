// Two deploys of one Tiptap page. `?table` is the newer one, and `schema` is what the page joins with.

import { Editor } from "@tiptap/core";
import Collaboration from "@tiptap/extension-collaboration";
import { TableKit } from "@tiptap/extension-table";
import StarterKit from "@tiptap/starter-kit";
import { createClient } from "coroom";
import { bindYDoc } from "coroom/yjs";
import * as Y from "yjs";

const query = new URLSearchParams(location.search);
const client = createClient({ url: location.origin, user: { id: "ada" } });
if (query.has("offline")) client.disconnect();

try {
  const room = await client.join(query.get("room") as string, { schema: Number(query.get("schema")) });
  const ydoc = new Y.Doc();
  bindYDoc(room, ydoc, { onError() {} });
  const editor = new Editor({
    element: document.body,
    extensions: [
      StarterKit.configure({ undoRedo: false }),
      Collaboration.configure({ document: ydoc }),
      ...(query.has("table") ? [TableKit] : []),
    ],
  });
  room.error.subscribe((error) => (document.body.dataset.error = error?.code ?? ""));
  room.saved.subscribe((saved) => (document.body.dataset.saved = saved));
  Object.assign(globalThis, { client, editor });
} catch (error) {
  document.body.dataset.error = (error as { code: string }).code;
}
