// The document that the React, Vue and Svelte examples share: open all three side by side.

import type { Room } from "coroom";

export interface Tasks {
  /** By id, so that two people who add a task at once both keep theirs. */
  tasks: Record<string, { title: string; done: boolean; addedAt: number }>;
}

export const ROOM = "example/tasks";
export const initial: Tasks = { tasks: {} };

export function idsInOrder({ tasks }: Tasks): string[] {
  return Object.entries(tasks)
    .sort(([a, first], [b, second]) => first.addedAt - second.addedAt || a.localeCompare(b))
    .map(([id]) => id);
}

/** Adds the task that `form` holds, and clears the form. */
export function addTask(room: Room<Tasks>, form: HTMLFormElement): void {
  const title = String(new FormData(form).get("title"));
  room.change((doc) => {
    doc.tasks[crypto.randomUUID()] = { title, done: false, addedAt: Date.now() };
  });
  form.reset();
}

export function editTask(room: Room<Tasks>, id: string, changes: { title?: string; done?: boolean }): void {
  room.change((doc) => {
    const task = doc.tasks[id];
    if (task) Object.assign(task, changes);
  });
}
