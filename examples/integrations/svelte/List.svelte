<script lang="ts">
import { getDoc, getRoom, getStatus, getUsers } from "coroom/svelte";
import { addTask, idsInOrder, type Tasks } from "../tasks.ts";
import Task from "./Task.svelte";

const room = getRoom<Tasks>();
const ids = getDoc(idsInOrder);
const users = getUsers();
const status = getStatus();

function add(event: SubmitEvent) {
  event.preventDefault();
  addTask(room, event.target as HTMLFormElement);
}
</script>

<p role="status">{$status}: {$users.map((user) => user.info.name).join(", ")}</p>
<form onsubmit={add}>
  <input name="title" aria-label="New task" required>
  <button type="submit">Add</button>
</form>
<ul>
  {#each $ids as id (id)}
    <Task {id} />
  {/each}
</ul>
