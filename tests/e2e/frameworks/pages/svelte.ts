import { mount, unmount } from "svelte";
import { client, renders, target } from "./board.ts";
import Joined from "./svelte/Joined.svelte";

let mounted: ReturnType<typeof mount> | undefined;

function remove(): void {
  if (mounted) void unmount(mounted);
  mounted = undefined;
}

function show(name: string): void {
  remove();
  mounted = mount(Joined, { target, props: { name } });
}

globalThis.board = { show, unmount: remove, client, renders };
