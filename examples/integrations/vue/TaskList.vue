<script setup lang="ts">
import { useDoc, useRoom, useStatus, useUsers } from "coroom/vue";
import { addTask, idsInOrder, type Tasks } from "../tasks.ts";
import TaskItem from "./TaskItem.vue";

const room = useRoom<Tasks>();
const ids = useDoc(idsInOrder);
const users = useUsers();
const status = useStatus();
</script>

<template>
  <p role="status">{{ status }}: {{ users.map((user) => user.info.name).join(", ") }}</p>
  <form @submit.prevent="addTask(room, $event.target as HTMLFormElement)">
    <input name="title" aria-label="New task" required>
    <button type="submit">Add</button>
  </form>
  <ul>
    <TaskItem v-for="id in ids" :id="id" :key="id" />
  </ul>
</template>
