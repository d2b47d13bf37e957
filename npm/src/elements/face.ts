import { avatarOf, initialsOf, nameOf, type Person } from "./person.js";
import { part, tint } from "./shadow.js";

/** What each face was last painted from, so that an avatar is not loaded again for every change in the room. */
const painted = new WeakMap<HTMLElement, string>();

/** Makes `face` (by default a new one) show a person. The initials stay behind an avatar, in case it fails to load. */
export function paintFace(person: Person, face: HTMLElement = part("span", "face", { class: "tinted" })): HTMLElement {
  const look = JSON.stringify([person.userId, person.info]);
  if (painted.get(face) === look) return face;
  painted.set(face, look);

  tint(face, person);
  face.replaceChildren(part("bdi", "initials", { "aria-hidden": "true" }, initialsOf(nameOf(person))));
  const src = avatarOf(person);
  if (src) {
    const avatar = part("img", "avatar", { alt: "", referrerpolicy: "no-referrer", loading: "lazy", src });
    avatar.onerror = () => avatar.remove();
    face.append(avatar);
  }
  return face;
}
