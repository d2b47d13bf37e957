/**
 * A place on a surface that means the same in every window: fractions of the content's width and height, counting
 * what is scrolled out of view. They are of the marked element named `anchor` if there is one, else of the surface.
 */
export interface Spot {
  x: number;
  y: number;
  anchor?: string;
}

/** A place in this window, in CSS pixels. */
export interface Point {
  x: number;
  y: number;
}

const ANCHOR = "data-coroom-anchor";

/** The spot at `point`, where `under` is the element there. */
export function spotAt(surface: Element, under: Element | null, point: Point): Spot {
  const marked = under?.closest(`[${ANCHOR}]`);
  const anchor = marked && marked !== surface && surface.contains(marked) ? marked : undefined;
  const box = contentBox(anchor ?? surface);
  // Five places are finer than a pixel on any real page, and keep the message short.
  const fraction = (offset: number, size: number): number => Math.round((offset / (size || 1)) * 1e5) / 1e5;
  return {
    x: fraction(point.x - box.x, box.width),
    y: fraction(point.y - box.y, box.height),
    ...(anchor && { anchor: anchor.getAttribute(ANCHOR) ?? "" }),
  };
}

/** Where a peer's spot is in this window. `undefined` if it is out of view here, or is no spot at all. */
export function pointOf(surface: Element, spot: unknown): Point | undefined {
  const { x, y, anchor } = (spot ?? {}) as Record<string, unknown>;
  const frame = typeof anchor === "string" ? surface.querySelector(`[${ANCHOR}="${CSS.escape(anchor)}"]`) : surface;
  if (!frame || !isFraction(x) || !isFraction(y)) return undefined;
  const box = contentBox(frame);
  const point = { x: box.x + x * box.width, y: box.y + y * box.height };
  if (box.width === 0) return undefined;
  for (let element: Element | null = frame; element; element = element.parentElement) {
    if (clips(element) && !covers(element, point)) return undefined;
  }
  return point;
}

/** Whether `point` is within the element's box. */
export function covers(element: Element, { x, y }: Point): boolean {
  const { left, right, top, bottom } = element.getBoundingClientRect();
  return x >= left && x <= right && y >= top && y <= bottom;
}

function isFraction(value: unknown): value is number {
  return typeof value === "number" && value >= 0 && value <= 1;
}

/** The overflow of the root and the body is the window's, and their boxes move as it scrolls. */
function clips(element: Element): boolean {
  return !element.matches("html, body") && getComputedStyle(element).overflow !== "visible";
}

/** The box of all the element's content, as if none were scrolled away. */
function contentBox(element: Element): DOMRect {
  const box = element.getBoundingClientRect();
  if (!clips(element)) return box;
  const { clientLeft, clientTop, clientWidth, scrollLeft, scrollTop, scrollWidth, scrollHeight } = element;
  const scale = box.width / (element as HTMLElement).offsetWidth || 1;
  // From right to left, `scrollLeft` counts down from zero at the content's right end.
  const hidden = scrollLeft + (getComputedStyle(element).direction === "rtl" ? scrollWidth - clientWidth : 0);
  return new DOMRect(
    box.x + (clientLeft - hidden) * scale,
    box.y + (clientTop - scrollTop) * scale,
    scrollWidth * scale,
    scrollHeight * scale,
  );
}
