<script setup lang="ts">
import { provideRoom } from "coroom/vue";
import { client } from "../client.ts";
import { initial, ROOM } from "../tasks.ts";
import TaskList from "./TaskList.vue";

const { room, error } = provideRoom(client, ROOM, { initial });
</script>

<template>
  <TaskList v-if="room" />
  <p v-else>{{ error?.message ?? "Joining…" }}</p>
</template>
