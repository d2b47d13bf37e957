import { readFileSync } from "node:fs";
import { join, posix } from "node:path";
import { createClient } from "coroom";
import * as inReact from "coroom/react";
import * as inVue from "coroom/vue";
import { createElement } from "react";
import { renderToString } from "react-dom/server";
import { compile } from "svelte/compiler";
import { expect, expectTypeOf, test, vi } from "vitest";
import { createSSRApp, h } from "vue";
import { renderToString as renderVue } from "vue/server-renderer";
import { checkout } from "../../../scripts/checkout.ts";
import { Child } from "../../support/child.ts";
import type { Board } from "./pages/board.ts";

/** Runs a module in a Node of its own, where the package's name resolves, and gives what it printed. */
async function runModule(source: string): Promise<string> {
  const node = new Child(process.execPath, ["--input-type=module", "--eval", source], { cwd: checkout });
  expect((await node.exited).code, node.output).toBe(0);
  return node.stdout.trim();
}

function watchedClient() {
  const client = createClient({ url: "http://127.0.0.1:4747" });
  return { client, joins: vi.spyOn(client, "join").mockReturnValue(new Promise(() => {})) };
}

test("importing any entry point touches no browser global, and loads no wasm", async () => {
  const { exports } = JSON.parse(readFileSync(join(checkout, "package.json"), "utf8"));
  const entries = Object.keys(exports).filter((entry) => exports[entry].types);
  expect(entries).toEqual(expect.arrayContaining([".", "./react", "./vue", "./svelte", "./yjs", "./elements"]));

  const refuseWasm = `export function load(url, context, next) {
    if (/\\/npm\\/wasm\\/.*(-bytes\\.js|\\.wasm)$/.test(url)) throw new Error("loaded " + url);
    return next(url, context);
  }`;
  const touched = await runModule(`
    import { register } from "node:module";
    register("data:text/javascript," + ${JSON.stringify(encodeURIComponent(refuseWasm))});
    // The peers look for a browser themselves, so they go before the watch is set.
    for (const peer of ["react", "vue", "svelte", "svelte/store", "yjs", "y-protocols/awareness"]) await import(peer);
    const touched = [];
    for (const name of ["window", "document", "navigator", "location", "indexedDB", "localStorage", "WebAssembly"]) {
      Object.defineProperty(globalThis, name, { get: () => void touched.push(name) });
    }
    for (const entry of ${JSON.stringify(entries.map((entry) => posix.join("coroom", entry)))}) await import(entry);
    process.on("exit", () => console.log(JSON.stringify(touched)));
  `);
  expect(touched).toBe("[]");
});

test("React renders the fallback on a server, and joins nothing", () => {
  const { client, joins } = watchedClient();
  const page = createElement(inReact.RoomProvider, { client, name: "board/1", fallback: "Joining" }, "The board");
  expect(renderToString(page)).toBe("Joining");
  expect(joins).not.toHaveBeenCalled();
});

test("Vue renders without a room on a server, and joins nothing", async () => {
  const { client, joins } = watchedClient();
  const setup = () => {
    const { room } = inVue.provideRoom(client, "board/1");
    return () => h("p", room.value ? "The board" : "Joining");
  };
  expect(await renderVue(createSSRApp({ setup }))).toBe("<p>Joining</p>");
  expect(joins).not.toHaveBeenCalled();
});

test("Svelte renders without a room on a server, and joins nothing", async () => {
  const component = `<script>
    import { provideRoom } from "coroom/svelte";
    const joined = provideRoom({ join: () => process.exit(1) }, "board/1");
  </script><p>{$joined.room ? "The board" : "Joining"}</p>`;
  const { code } = compile(component, { generate: "server", name: "Page" }).js;
  expect(await runModule(`${code}\nconsole.log((await import("svelte/server")).render(Page).body);`)).toContain(
    "<p>Joining</p>",
  );
});

function Lost() {
  const x = inReact.useDoc((doc: Board) => doc.shapes.a?.x);
  expectTypeOf(x).toEqualTypeOf<number | undefined>();
  return x;
}

test("a hook outside a provider says what is missing", () => {
  expect(() => renderToString(createElement(Lost))).toThrow("render it below a <RoomProvider>");
});
