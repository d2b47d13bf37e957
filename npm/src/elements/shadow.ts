import { colorOf, type Person } from "./person.js";

/** Black or white text, whichever reads on the person's colour. */
const PERSON_STYLE = `
[hidden], :host([hidden]) { display: none !important }
* { box-sizing: border-box }
.tinted { background: var(--color); color: #fff }
@supports (color: oklch(from red l c h)) {
  .tinted { color: oklch(from var(--color) clamp(0, (.66 - l) * 999, 1) 0 0 / 1) }
}
@media (prefers-reduced-motion) { * { animation: none !important; transition: none !important } }`;

const sheets = new Map<string, CSSStyleSheet>();

/** Gives `host` a shadow root. Its styles are a constructed sheet, which a strict Content Security Policy allows. */
export function styledShadow(host: HTMLElement, css: string): ShadowRoot {
  let sheet = sheets.get(css);
  if (!sheet) {
    sheet = new CSSStyleSheet();
    sheet.replaceSync(PERSON_STYLE + css);
    sheets.set(css, sheet);
  }
  const root = host.attachShadow({ mode: "open" });
  root.adoptedStyleSheets = [sheet];
  return root;
}

/** Makes an element that is the CSS part `name`. Strings among `children` become text, never markup. */
export function part<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  name: string,
  attributes: Record<string, string> = {},
  ...children: (Node | string)[]
): HTMLElementTagNameMap[Tag] {
  const element = document.createElement(tag);
  for (const entry of Object.entries({ part: name, ...attributes })) element.setAttribute(...entry);
  element.append(...children);
  return element;
}

/** Sets the colour that `element` and its `tinted` children use. */
export function tint(element: HTMLElement, person: Person): void {
  element.style.setProperty("--color", colorOf(person));
}
