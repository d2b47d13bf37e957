import type { DetailedHTMLProps, HTMLAttributes } from "react";
import type { CursorsElement, FacepileElement, PresenceRoom } from "../elements.js";

/** The props of both elements. A room object or a token function needs React 19, which sets them as properties. */
export interface RoomElementProps<E> extends DetailedHTMLProps<HTMLAttributes<E>, E> {
  /** A room that you have joined, or a name for the element to join. */
  room?: PresenceRoom | string | null;
  /** The relay, when `room` is a name. */
  url?: string;
  /** A token, or a function that gives one. */
  token?: FacepileElement["token"];
  /** The user's id, in open mode. */
  user?: string;
  /** The user's name, in open mode. */
  name?: string;
}

declare module "react" {
  namespace JSX {
    interface IntrinsicElements {
      "coroom-facepile": RoomElementProps<FacepileElement> & {
        max?: number | string;
        "hide-self"?: boolean;
        label?: string;
        "self-label"?: string;
        "more-label"?: string;
      };
      "coroom-cursors": RoomElementProps<CursorsElement> & { for?: string; field?: string };
    }
  }
}
