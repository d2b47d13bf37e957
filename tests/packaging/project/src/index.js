import "coroom/elements";
import { edit } from "./edit.js";

const add = (tag) => document.body.appendChild(document.createElement(tag));
const output = add("output");
const show = (line) => output.replaceChildren(line);

globalThis.violations = [];
addEventListener("securitypolicyviolation", (event) => violations.push(event.violatedDirective));

edit(location.search, show).then(
  (room) => {
    add("coroom-facepile").room = room;
    add("coroom-cursors").room = room;
    globalThis.room = room;
  },
  (error) => show(`${error.code}: ${error.message}`),
);
