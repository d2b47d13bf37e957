import type { PresenceRoom } from "../types.js";
import { nameOf } from "./person.js";
import { follow, RoomElement } from "./room-element.js";
import { part, styledShadow, tint } from "./shadow.js";
import { covers, type Point, pointOf, type Spot, spotAt } from "./spot.js";

/** Presence arrives about 30 times a second; gliding for a little longer than that hides the steps. */
const STYLE = `
:host { display: contents }
[part=layer] { position: fixed; top: 0; left: 0; z-index: var(--coroom-z-index, 1000); pointer-events: none }
[part=cursor] { position: absolute; top: 0; left: 0; will-change: translate; filter: drop-shadow(0 1px 2px #0005) }
.gliding > * { transition: translate var(--coroom-glide, 80ms) linear }
[part=arrow] {
  position: absolute; left: 0; width: 17px; height: 19px; background: var(--color);
  clip-path: polygon(0 0, 100% 52%, 53% 62%, 24% 100%)
}
[part=name] {
  position: absolute; top: 17px; left: 13px; max-width: 14em; padding: 4px 8px; border-radius: 4px 10px 10px;
  overflow: hidden; text-overflow: ellipsis; white-space: nowrap; font-size: 12px; font-weight: 600; line-height: 1.25
}`;

/**
 * `<coroom-cursors>`: shares this user's pointer and shows the others'. It covers the element whose id is in `for`,
 * or the one element that it wraps, or else its parent.
 */
export class CursorsElement extends RoomElement {
  static override observedAttributes = [...RoomElement.observedAttributes, "for", "field"];

  readonly #layer = part("div", "layer", { "aria-hidden": "true" });
  #cursors = new Map<number, HTMLElement>();

  constructor() {
    super();
    styledShadow(this, STYLE).append(document.createElement("slot"), this.#layer);
  }

  /** Looked up at each use, since a framework may render the element late, or replace it. */
  get #surface(): Element | null {
    const root = this.getRootNode() as Document | ShadowRoot;
    const id = this.getAttribute("for");
    if (id) return root.querySelector(`#${CSS.escape(id)}`);
    return this.childElementCount === 1 ? this.firstElementChild : (this.parentElement ?? (root as ShadowRoot).host);
  }

  protected override show(room: PresenceRoom, signal: AbortSignal): void {
    const field = this.getAttribute("field") ?? "cursor";
    this.#share(room, field, signal);

    let frame = 0;
    let gliding = true;
    const redraw = (): void => {
      frame ||= requestAnimationFrame(() => {
        this.#draw(room, field, gliding);
        frame = 0;
        gliding = true;
      });
    };
    // When it is the page that moved, pointers must move with it at once.
    const jump = (): void => {
      gliding = false;
      redraw();
    };
    const resizes = new ResizeObserver(jump);
    resizes.observe(this.#surface ?? document.documentElement);
    this.#listen(["scroll", "resize"], jump, signal);
    follow(room.presence.peers, redraw, signal);
    signal.addEventListener("abort", () => {
      cancelAnimationFrame(frame);
      resizes.disconnect();
      this.#cursors.clear();
      this.#layer.replaceChildren();
    });
  }

  /** Scroll events neither bubble nor leave a shadow tree, so they are caught on their way down, in both trees. */
  #listen(types: string[], listener: (event: Event) => void, signal: AbortSignal): void {
    const root = this.getRootNode();
    for (const target of root === document ? [window] : [window, root]) {
      for (const type of types) target.addEventListener(type, listener, { capture: true, passive: true, signal });
    }
  }

  #share(room: PresenceRoom, field: string, signal: AbortSignal): void {
    let pointer: Point | undefined;
    let shared: Spot | null = null;
    const publish = (): void => {
      const surface = this.#surface;
      const under = pointer && (this.getRootNode() as Document).elementFromPoint(pointer.x, pointer.y);
      const over = surface && pointer && under && surface.contains(under) && covers(surface, pointer);
      const spot = over && pointer ? spotAt(surface, under, pointer) : null;
      if (spot === shared || room.access.get() === "watch" || room.status.get() === "left") return;
      shared = spot;
      room.presence.update({ [field]: spot });
    };
    const moveTo = (point?: Point): void => {
      pointer = point;
      publish();
    };
    this.#listen(["pointermove", "pointerdown"], (event) => moveTo(event as PointerEvent), signal);
    // With no element to go to, the pointer has left the window or the finger has lifted.
    addEventListener("pointerout", (event) => event.relatedTarget || moveTo(), { signal });
    document.addEventListener("visibilitychange", () => moveTo(), { signal });
    // Scrolling moves the content under a pointer that is still.
    this.#listen(["scroll"], publish, signal);
    signal.addEventListener("abort", () => moveTo());
  }

  #draw(room: PresenceRoom, field: string, gliding: boolean): void {
    const surface = this.#surface;
    // All measuring comes before any writing, so that the page is laid out once.
    const visible = room.presence.peers.get().flatMap((peer) => {
      const point = surface && pointOf(surface, peer.state?.[field]);
      return point ? [{ peer, point }] : [];
    });
    // Under a transformed ancestor, a fixed layer does not start at the window's corner.
    const origin = visible.length > 0 ? this.#layer.getBoundingClientRect() : new DOMRect();

    const cursors = new Map<number, HTMLElement>();
    for (const { peer, point } of visible) {
      const cursor = this.#cursors.get(peer.peerId) ?? this.#layer.appendChild(newCursor());
      const label = cursor.lastChild as HTMLElement;
      if (label.textContent !== nameOf(peer)) label.textContent = nameOf(peer);
      tint(cursor, peer);
      cursor.style.translate = `${point.x - origin.x}px ${point.y - origin.y}px`;
      cursors.set(peer.peerId, cursor);
    }
    for (const [peerId, cursor] of this.#cursors) if (!cursors.has(peerId)) cursor.remove();
    this.#cursors = cursors;
    this.#layer.classList.toggle("gliding", gliding);
  }
}

function newCursor(): HTMLElement {
  return part("div", "cursor", {}, part("span", "arrow"), part("bdi", "name", { class: "tinted" }));
}
