<script setup lang="ts">
import { useDoc, useLock, useRoom } from "coroom/vue";
import { editTask, type Tasks } from "../tasks.ts";

const props = defineProps<{ id: string }>();
const room = useRoom<Tasks>();
const task = useDoc((doc: Tasks) => doc.tasks[props.id]);
const lock = useLock(() => ["tasks", props.id, "title"]);
</script>

<template>
  <li v-if="task" class="task">
    <input type="checkbox" aria-label="Done" :checked="task.done" @change="editTask(room, id, { done: !task.done })">
    <input
      aria-label="Title"
      :value="task.title"
      :disabled="lock.holder !== null"
      @focus="lock.acquire"
      @blur="lock.release"
      @input="editTask(room, id, { title: ($event.target as HTMLInputElement).value })"
    >
    <small v-if="lock.holder">{{ lock.holder.info.name }} is editing</small>
  </li>
</template>
