/** `coroom/elements`: importing it in a browser registers `<coroom-facepile>` and `<coroom-cursors>`. */

import { CursorsElement } from "./elements/cursors.js";
import { FacepileElement } from "./elements/facepile.js";

export { colorOf, initialsOf, nameOf, type Person } from "./elements/person.js";
export type { PresenceRoom } from "./types.js";
export { CursorsElement, FacepileElement };

declare global {
  interface HTMLElementTagNameMap {
    "coroom-facepile": FacepileElement;
    "coroom-cursors": CursorsElement;
  }
}

// A server has no registry, and a page may hold a second copy of the package.
const registry = globalThis.customElements as CustomElementRegistry | undefined;
if (!registry?.get("coroom-facepile")) registry?.define("coroom-facepile", FacepileElement);
if (!registry?.get("coroom-cursors")) registry?.define("coroom-cursors", CursorsElement);
