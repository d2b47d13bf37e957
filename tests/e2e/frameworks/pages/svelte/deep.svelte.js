/** `value` as Svelte's deep state holds it. */
export function deep(value) {
  const state = $state({ value });
  return state.value;
}
