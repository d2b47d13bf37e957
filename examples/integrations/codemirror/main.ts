import { EditorView, keymap, lineNumbers } from "@codemirror/view";
import { minimalSetup } from "codemirror";
import { yCollab, yUndoManagerKeymap } from "y-codemirror.next";
import { openEditorRoom } from "../editor-room.ts";

const { ydoc, awareness, parent, user } = await openEditorRoom("example/codemirror");
const code = ydoc.getText("code");
awareness.setLocalStateField("user", user);

new EditorView({
  parent,
  doc: code.toString(),
  extensions: [
    // First, so that undo is the shared text's, which leaves other people's edits alone.
    keymap.of(yUndoManagerKeymap),
    minimalSetup,
    lineNumbers(),
    EditorView.contentAttributes.of({ "aria-label": "Shared code" }),
    yCollab(code, awareness),
  ],
});
