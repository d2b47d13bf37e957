<script>
import { getConflicts, getDoc, getLock, getPresence, getRoom, getSaved, getStatus, getUsers } from "coroom/svelte";
import { move, renders } from "../board.ts";
import Shape from "./Shape.svelte";

const room = getRoom();
const [status, saved, users, presence] = [getStatus(), getSaved(), getUsers(), getPresence()];
const conflicts = getConflicts();
const lock = getLock(["shapes", "a"]);
const ids = getDoc((doc) => Object.keys(doc.shapes));
$effect(() => void ($ids && renders.push("list")));
</script>

<p id="status">{room.name} {$status} {$saved}</p>
<p id="conflicts">lost: {$conflicts.map(({ path }) => path.join("."))}</p>
<p id="users">{$users.map((user) => user.userId).join(" ")}</p>
<p id="moods">{[$presence.self, ...$presence.peers].map((peer) => peer.state.mood).join(" ")}</p>
<p id="lock">{$lock.state}</p>
<input type="button" id="move" onclick={() => room.change(move("a"))}>
<input type="button" id="cheer" onclick={() => $presence.update({ mood: "glad" })}>
<input type="button" id="acquire" onclick={$lock.acquire}>
<input type="button" id="release" onclick={$lock.release}>
{#each $ids as id (id)}
  <Shape {id} />
{/each}
