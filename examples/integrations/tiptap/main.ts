import { Editor } from "@tiptap/core";
import Collaboration from "@tiptap/extension-collaboration";
import CollaborationCaret from "@tiptap/extension-collaboration-caret";
import StarterKit from "@tiptap/starter-kit";
import { openEditorRoom } from "../editor-room.ts";

const { ydoc, awareness, parent, user } = await openEditorRoom("example/tiptap");

new Editor({
  element: parent,
  editorProps: { attributes: { "aria-label": "Shared document" } },
  extensions: [
    // Collaboration brings its own undo, which leaves other people's edits alone.
    StarterKit.configure({ undoRedo: false }),
    Collaboration.configure({ document: ydoc }),
    CollaborationCaret.configure({ provider: { awareness }, user }),
  ],
});
