// `counter(0) + 1` is a plain number, and `text("") + "a"` a plain string. The marker is then spent, and this remembers it.

/** What `text()` or `counter()` gives. */
interface Marker {
  readonly value: string | number;
}

let spent: Marker | undefined;

export function noteSpent(marker: Marker): void {
  spent = marker;
}

/** Gives the last marker that was spent, if it suits, and forgets it. */
export function takeSpent(suits: (marker: Marker) => boolean = () => true): Marker | undefined {
  const marker = spent;
  if (!marker || !suits(marker)) return undefined;
  spent = undefined;
  return marker;
}
