// How a source string lines up with an element's value. A textarea turns "\r\n" into "\n", an input drops line breaks,
// and some types of input drop spaces too. The source keeps those characters unless they are deleted.

/** The indexes of the characters that take up no position in a textarea. */
export function hiddenInTextarea(source: string): number[] {
  return Array.from(source.matchAll(/\r(?=\n)/g), ({ index }) => index);
}

/** The same for an input that has `value`. Absent if the input has made something else of the source. */
export function hiddenInInput(source: string, value: string): number[] | undefined {
  const hidden: number[] = [];
  for (let index = 0; index < source.length; index++) {
    if (source[index] === value[index - hidden.length]) continue;
    if (!/\s/.test(source.charAt(index))) return undefined;
    hidden.push(index);
  }
  return source.length - hidden.length === value.length ? hidden : undefined;
}

/** The first index of the source that lies at `position` of the value. */
export function inSource(hidden: number[], position: number): number {
  let index = position;
  for (const at of hidden) {
    if (at >= index) break;
    index += 1;
  }
  return index;
}

export function inValue(hidden: number[], index: number): number {
  return index - hidden.filter((at) => at < index).length;
}
