import { readFileSync } from "node:fs";
import { join } from "node:path";
import { checkout } from "./checkout.ts";

/** A fenced block of a Markdown page. */
export interface Sample {
  language: string;
  /** The file that the reader is told to save it as, from `title="…"` after the language. */
  title: string | undefined;
  /** The page's line on which the code begins, from 1. */
  line: number;
  code: string;
}

/** The fenced blocks of a page, given by its path in the checkout. */
export function samplesOf(page: string): Sample[] {
  const markdown = readFileSync(join(checkout, page), "utf8");
  return [...markdown.matchAll(/^( *)```(\w*)(.*)\n([\s\S]*?)^\1```$/gm)].map((block) => ({
    language: block[2] ?? "",
    title: block[3]?.match(/title="(.+?)"/)?.[1],
    line: markdown.slice(0, block.index).split("\n").length + 1,
    code: block[4] ?? "",
  }));
}
