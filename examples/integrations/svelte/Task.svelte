<script lang="ts">
import { getDoc, getLock, getRoom } from "coroom/svelte";
import { editTask, type Tasks } from "../tasks.ts";

const { id }: { id: string } = $props();
const room = getRoom<Tasks>();
const task = getDoc((doc: Tasks) => doc.tasks[id]);
// The list is keyed by id, so a task's component keeps the id that it was made with.
// svelte-ignore state_referenced_locally
const lock = getLock(["tasks", id, "title"]);
</script>

{#if $task}
  <li class="task">
    <input
      type="checkbox"
      aria-label="Done"
      checked={$task.done}
      onchange={(event) => editTask(room, id, { done: event.currentTarget.checked })}
    >
    <input
      aria-label="Title"
      value={$task.title}
      disabled={$lock.holder !== null}
      onfocus={$lock.acquire}
      onblur={$lock.release}
      oninput={(event) => editTask(room, id, { title: event.currentTarget.value })}
    >
    {#if $lock.holder}
      <small>{$lock.holder.info.name} is editing</small>
    {/if}
  </li>
{/if}
