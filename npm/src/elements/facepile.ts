import type { PresenceRoom, User } from "../types.js";
import { paintFace } from "./face.js";
import { FACEPILE_STYLE } from "./facepile-style.js";
import { nameOf } from "./person.js";
import { follow, RoomElement } from "./room-element.js";
import { part, styledShadow } from "./shadow.js";

const DEFAULT_MAX = 5;
/** Between a popover and what it points at, and between it and the window's edge. */
const GAP_PX = 8;

/** `<coroom-facepile>`: one face for each person in a room, in order of arrival. */
export class FacepileElement extends RoomElement {
  static override observedAttributes = [
    ...RoomElement.observedAttributes,
    ...["max", "hide-self", "label", "self-label", "more-label"],
  ];

  readonly #root = styledShadow(this, FACEPILE_STYLE);
  readonly #row = part("div", "faces");
  readonly #more = part("button", "more", { type: "button", popovertarget: "list", hidden: "" });
  readonly #list = part("ul", "list", { id: "list", popover: "auto", tabindex: "0" });
  readonly #pile = part("div", "pile", { role: "group" }, this.#row, this.#more, this.#list);
  /** Screen readers get the same name from the face itself. */
  readonly #tooltip = part("div", "tooltip", { popover: "manual", dir: "auto", "aria-hidden": "true" });
  #faces = new Map<string, HTMLElement>();
  #rest: User[] = [];
  #explained: HTMLElement | undefined;

  constructor() {
    super();
    this.#root.append(this.#pile, this.#tooltip);
    for (const type of ["pointerover", "focusin"]) {
      this.#row.addEventListener(type, ({ target }) => this.#explain((target as Element).closest("[role=img]")));
    }
    for (const type of ["pointerleave", "focusout"]) this.#row.addEventListener(type, () => this.#explain(null));
    this.#pile.addEventListener("keydown", (event) => this.#step(event));
    this.#list.addEventListener("toggle", () => this.#renderRest());
  }

  protected override show(room: PresenceRoom, signal: AbortSignal): void {
    follow(room.presence.users, (users) => this.#render(users), signal);
    signal.addEventListener("abort", () => this.#render([]));
    const reposition = (): void => {
      this.#explain(null);
      if (this.#list.matches(":popover-open")) place(this.#list, this.#more);
    };
    for (const type of ["scroll", "resize"])
      addEventListener(type, reposition, { capture: true, passive: true, signal });
    addEventListener("keydown", ({ key }) => key === "Escape" && this.#explain(null), { signal });
  }

  #render(everyone: readonly User[]): void {
    const users = everyone.filter((user) => !(user.self && this.hasAttribute("hide-self")));
    const asked = Number.parseInt(this.getAttribute("max") ?? "", 10);
    const max = asked >= 0 ? asked : DEFAULT_MAX;
    const shown = users.slice(0, max);
    const focused = this.#root.activeElement as HTMLElement | null;

    // Faces are kept and not moved, so that the focus and the tooltip stay where they are.
    const faces = new Map(shown.map((user) => [user.userId, this.#face(user)]));
    for (const [userId, face] of this.#faces) if (!faces.has(userId)) face.remove();
    this.#faces = faces;
    for (const [index, face] of [...faces.values()].entries()) {
      const current = this.#row.children[index] ?? null;
      if (current !== face) this.#row.insertBefore(face, current);
    }
    if (!this.#explained?.isConnected) this.#explain(null);

    this.#rest = users.slice(max);
    const count = String(this.#rest.length);
    this.#pile.ariaLabel = this.getAttribute("label") ?? "People here";
    this.#more.hidden = this.#rest.length === 0;
    this.#more.replaceChildren(part("bdi", "count", { dir: "ltr" }, `+${count}`));
    this.#more.ariaLabel = (this.getAttribute("more-label") ?? "{count} more").replace("{count}", count);
    if (this.#more.hidden && this.#list.matches(":popover-open")) this.#list.hidePopover();
    this.#renderRest();

    const stops = this.#stops();
    const stop = stops.find((other) => other === focused) ?? stops[0];
    this.#setTabStop(stop);
    if (focused && !focused.isConnected) stop?.focus();
  }

  #face(user: User): HTMLElement {
    const face = paintFace(user, this.#faces.get(user.userId));
    face.role = "img";
    face.ariaLabel = this.#label(user);
    face.part.toggle("self", user.self);
    return face;
  }

  #label(user: User): string {
    const name = nameOf(user);
    return user.self ? (this.getAttribute("self-label") ?? "{name} (you)").replace("{name}", () => name) : name;
  }

  /** The list is built only while it is open: a room may hold thousands. */
  #renderRest(): void {
    const open = this.#list.matches(":popover-open");
    const item = (user: User): HTMLElement =>
      part("li", "item", {}, paintFace(user), part("bdi", "name", {}, this.#label(user)));
    this.#list.replaceChildren(...(open ? this.#rest.map(item) : []));
    if (open) place(this.#list, this.#more);
  }

  #explain(face: HTMLElement | null): void {
    if (!face && !this.#explained) return;
    this.#explained = face ?? undefined;
    this.#tooltip.textContent = face?.ariaLabel ?? "";
    if (this.isConnected) this.#tooltip.togglePopover(Boolean(face));
    if (face) place(this.#tooltip, face);
  }

  #stops(): HTMLElement[] {
    return [...this.#faces.values(), ...(this.#more.hidden ? [] : [this.#more])];
  }

  /** The pile is one stop for the Tab key, however many faces it has. */
  #setTabStop(stop: HTMLElement | undefined): void {
    for (const other of this.#stops()) other.tabIndex = other === stop ? 0 : -1;
  }

  #step(event: KeyboardEvent): void {
    const stops = this.#stops();
    const at = stops.indexOf(event.target as HTMLElement);
    const right = getComputedStyle(this).direction === "rtl" ? -1 : 1;
    const to = { ArrowRight: at + right, ArrowLeft: at - right, Home: 0, End: stops.length - 1 }[event.key];
    const stop = at >= 0 && to !== undefined && stops[to];
    if (!stop) return;
    event.preventDefault();
    this.#setTabStop(stop);
    stop.focus();
  }
}

/** Puts an open popover under `anchor`, or over it where there is no room, and within the window. */
function place(popover: HTMLElement, anchor: HTMLElement): void {
  const { left, width, top, bottom } = anchor.getBoundingClientRect();
  const { clientWidth } = document.documentElement;
  // Measured at the window's edge, where nothing squeezes it.
  popover.style.left = "0";
  const { offsetWidth, offsetHeight } = popover;
  const centred = left + (width - offsetWidth) / 2;
  const fitsBelow = bottom + GAP_PX + offsetHeight <= innerHeight;
  popover.style.left = `${Math.max(GAP_PX, Math.min(centred, clientWidth - offsetWidth - GAP_PX))}px`;
  popover.style.top = `${fitsBelow ? bottom + GAP_PX : top - GAP_PX - offsetHeight}px`;
}
