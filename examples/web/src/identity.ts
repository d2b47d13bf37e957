// In open mode the relay takes a user's word for who they are. A real application would fetch a token instead.

import { colorOf, type Person } from "coroom/elements";

const ADJECTIVES = ["Amber", "Brisk", "Calm", "Daring", "Eager", "Gentle", "Jolly", "Keen", "Lucky", "Merry", "Swift"];
const ANIMALS = ["Badger", "Crane", "Dolphin", "Fox", "Heron", "Ibex", "Lynx", "Otter", "Panda", "Robin", "Wombat"];
const SEAT_COLORS = ["#4f46e5", "#d12f4f", "#0f766e", "#c2410c", "#a21caf", "#2563eb"];

/** `?as=2` is a second person in the same browser, with a name and offline copies of their own. */
const seat = Math.max(1, Number.parseInt(new URLSearchParams(location.search).get("as") ?? "", 10) || 1);
const key = `coroom-demo:user:${seat}`;

/** The person at this window. */
export const me: { id: string; name: string; color?: string } = recall() ?? invent();
remember();

/** The same person, in the shape that the elements' functions take. */
export const myself: Person = { userId: me.id, info: me };

/** Changes the name that the next client will introduce this user by. */
export function rename(name: string): void {
  me.name = name;
  remember();
}

/** `link`, as it opens for the next person in this browser. */
export function forNextSeat(link: string): string {
  const url = new URL(link);
  url.searchParams.set("as", String(seat + 1));
  return url.href;
}

function invent(): typeof me {
  const pick = (words: string[]): string | undefined => words[Math.floor(Math.random() * words.length)];
  const name = `${pick(ADJECTIVES)} ${pick(ANIMALS)}`;
  const id = `${name.toLowerCase().replace(" ", "-")}-${Math.random().toString(36).slice(2, 8)}`;
  return { id, name, color: seat > 1 ? colorUnlikeFirstSeat() : colorOf({ userId: id }) };
}

/** Two windows side by side are easier to follow when their colours cannot be the same. */
function colorUnlikeFirstSeat(): string | undefined {
  const colors = SEAT_COLORS.filter((color) => color !== recall("coroom-demo:user:1")?.color);
  return colors[(seat - 2) % colors.length];
}

function recall(from = key): typeof me | null {
  try {
    return JSON.parse(localStorage.getItem(from) ?? "null");
  } catch {
    return null;
  }
}

function remember(): void {
  try {
    localStorage.setItem(key, JSON.stringify(me));
  } catch {
    // With storage blocked, the name lasts as long as the page.
  }
}
