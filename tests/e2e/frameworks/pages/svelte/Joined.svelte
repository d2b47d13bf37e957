<script>
import { provideRoom } from "coroom/svelte";
import { codeOf, joiner, options } from "../board.ts";
import Panel from "./Panel.svelte";

const { name } = $props();
const joined = provideRoom(joiner, name, options);
</script>

{#if $joined.room}
  <Panel />
{:else if $joined.error}
  <p id="error">{codeOf($joined.error)}</p>
{:else}
  <p id="joining">joining</p>
{/if}
