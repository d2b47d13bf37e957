import type { Info } from "../types.js";

/** Anything that stands for a user: a `User`, a `Peer`, or an entry of `locks.all`. */
export interface Person {
  userId: string | null;
  info?: Info | null;
}

/** White text has a contrast of at least 4.5 to 1 on each. */
const PALETTE = "d12f4f c2410c 9a6700 4d7c0f 15803d 0f766e 0e7490 2563eb 4f46e5 7c3aed a21caf be185d".split(" ");

/** Literal colours only: `var()` and `url()` would let a peer reach into the page or the network. */
const LITERAL_COLOR = /^(#[\da-f]+|[a-z]+|(rgba?|hsla?|hwb|(ok)?l(ab|ch))\([\w\s.,%/-]+\))$/i;

/** In these scripts a name is not abbreviated word by word, and one character fills a face. */
const SINGLE_INITIAL = /[\p{sc=Han}\p{sc=Hang}\p{sc=Hira}\p{sc=Kana}\p{sc=Thai}\p{sc=Laoo}\p{ExtPict}\p{RI}]/u;

/** The name to show: `info.name`, else the user's id. */
export function nameOf({ userId, info }: Person): string {
  return (typeof info?.name === "string" && info.name.trim()) || userId || "Someone";
}

/** The user's CSS colour, the same on every device: `info.color` if that is a plain colour, else one from the id. */
export function colorOf({ userId, info }: Person): string {
  const color = info?.color;
  if (typeof color === "string" && LITERAL_COLOR.test(color) && globalThis.CSS?.supports("color", color)) return color;
  let hash = 0x811c9dc5;
  for (const character of userId ?? "") hash = Math.imul(hash ^ (character.codePointAt(0) ?? 0), 0x01000193);
  return `#${PALETTE[(hash >>> 8) % PALETTE.length]}`;
}

/** One or two whole characters that stand for a name, in any script. */
export function initialsOf(name: string): string {
  // Remarks in brackets and the domain of an address are no part of a name.
  const words = name.replace(/(?<=\S)(\s*\(.*\)|@\S+)/g, "").match(/[\p{L}\p{N}\p{ExtPict}\p{RI}]\S*/gu) ?? ["?"];
  const first = initial(words[0]);
  const last = words.length > 1 ? initial(words.at(-1) ?? "") : "";
  if (!last || SINGLE_INITIAL.test(first + last)) return first;
  // Without the non-joiner, two Arabic letters would flow together and read as a word.
  return first + (/\p{sc=Arab}/u.test(first) ? "\u200c" : "") + last;
}

/** The avatar's address, if it is one that can only give a picture. */
export function avatarOf({ info }: Person): string | undefined {
  if (typeof info?.avatar !== "string" || !info.avatar) return undefined;
  try {
    const { href } = new URL(info.avatar, document.baseURI);
    return /^(https?:|data:image\/(png|jpeg|gif|webp|avif)[;,])/.test(href) ? href : undefined;
  } catch {
    return undefined;
  }
}

function initial(word: string): string {
  // Thai and Lao write some vowels before the consonant that they follow.
  const spoken = word.replace(/^\p{Logical_Order_Exception}(?=.)/u, "");
  const character =
    (Intl.Segmenter ? new Intl.Segmenter().segment(spoken).containing(0)?.segment : [...spoken][0]) ?? "";
  const capital = character.toUpperCase();
  // "ß" would become two letters, and Georgian does not capitalise names.
  return capital.length > character.length || /\p{sc=Geor}/u.test(character) ? character : capital;
}
