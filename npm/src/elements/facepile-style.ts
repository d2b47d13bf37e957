/** `Canvas` and `CanvasText` follow the page's `color-scheme`, so the pile is dark where the page is. */
export const FACEPILE_STYLE = `
:host {
  --size: var(--coroom-size, 32px);
  --ring: var(--coroom-ring, Canvas);
  --surface: var(--coroom-surface, Canvas);
  --text: var(--coroom-text, CanvasText);
  --muted: color-mix(in srgb, var(--text) 14%, var(--surface));
  display: inline-flex; min-height: var(--size); vertical-align: middle
}
[part=pile], [part=faces] { display: flex }
[part~=face], [part=more] {
  position: relative; display: grid; place-items: center; flex: none; width: var(--size); height: var(--size);
  border-radius: var(--coroom-radius, 99px); box-shadow: 0 0 0 2px var(--ring);
  font: inherit; font-size: calc(var(--size) * .37); font-weight: 600; line-height: 1; white-space: nowrap;
  cursor: default; user-select: none; outline: 1px solid transparent
}
[part=faces] > * { animation: arrive .2s }
[part=faces] > * + *, [part=faces]:not(:empty) + [part=more] {
  margin-inline-start: calc(-1 * var(--coroom-overlap, var(--size) / 10))
}
[part=avatar] { position: absolute; inset: 0; width: 100%; height: 100%; border-radius: inherit; object-fit: cover }
[part=more] {
  width: auto; min-width: var(--size); padding: 0 .4em; border: 0; cursor: pointer;
  background: var(--muted); color: var(--text)
}
:focus-visible { z-index: 1; outline: 2px solid var(--coroom-focus, var(--text)); outline-offset: 2px }
[popover] { inset: auto; margin: 0; max-width: min(20em, 100vw - 16px); border-radius: 8px; font-size: 13px }
[part=tooltip] {
  padding: .35em .7em; border: 0; overflow-wrap: anywhere; background: var(--text); color: var(--surface)
}
[part=list] {
  --size: 24px; max-height: min(20em, 45vh); padding: 6px; border: 1px solid var(--muted); list-style: none;
  background: var(--surface); color: var(--text); box-shadow: 0 8px 24px #0003
}
[part=item] { display: flex; align-items: center; gap: 8px; padding: 4px 6px }
[part=item] [part~=face] { box-shadow: none }
[part=name] { overflow: hidden; text-overflow: ellipsis; white-space: nowrap }
@keyframes arrive { from { opacity: 0; scale: .6 } }`;
