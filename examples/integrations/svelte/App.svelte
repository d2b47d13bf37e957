<script lang="ts">
import { provideRoom } from "coroom/svelte";
import { client } from "../client.ts";
import { initial, ROOM } from "../tasks.ts";
import List from "./List.svelte";

const joined = provideRoom(client, ROOM, { initial });
</script>

{#if $joined.room}
  <List />
{:else}
  <p>{$joined.error?.message ?? "Joining…"}</p>
{/if}
