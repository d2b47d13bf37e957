<script>
import { getDoc, getLock } from "coroom/svelte";
import { renders } from "../board.ts";

const { id } = $props();
// An object, since Svelte itself would skip an unchanged number.
const shape = getDoc((doc) => doc.shapes[id]);
const lock = getLock(["shapes", id]);
$effect(() => void ($shape && $lock && renders.push(id)));
</script>

<li {id}>{$shape?.x} {$lock.state} {$lock.holder?.userId ?? "free"}</li>
