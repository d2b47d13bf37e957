import { edit } from "../src/edit.js";

addEventListener("message", ({ data }) => {
  edit(data, (line) => postMessage(line)).catch((error) => postMessage(`${error.code}: ${error.message}`));
});
