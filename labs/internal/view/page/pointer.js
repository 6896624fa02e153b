// The mouse and touch on the map: click, drag and wheel.

import { chooseLink, pickNode, toggleLink } from './actions.js';
import { byId } from './dom.js';
import { panBy, zoomBy } from './geometry.js';

// targetOf returns the index of the node or the link that an element is part of.
export function targetOf(element) {
  const { node, link } = element?.closest?.('.node, .link')?.dataset ?? {};
  return { node: node && Number(node), link: link && Number(link) };
}

export function activate({ node, link }) {
  if (node !== undefined) pickNode(node);
  else if (link !== undefined) toggleLink(link);
}

const map = byId('map');
let held = null, dragged = false;

map.addEventListener('pointerdown', event => {
  held = event.button === 0 ? [event.clientX, event.clientY] : null;
  dragged = false;
});

addEventListener('pointermove', event => {
  if (!held) return;
  const [dx, dy] = [event.clientX - held[0], event.clientY - held[1]];
  dragged ||= Math.hypot(dx, dy) > 5;
  if (!dragged) return;
  held = [event.clientX, event.clientY];
  panBy(dx, dy);
});

for (const type of ['pointerup', 'pointercancel']) addEventListener(type, () => { held = null; });

// A drag that ends on a link must not cut it.
map.addEventListener('click', event => {
  const target = targetOf(event.target);
  if (dragged) return;
  if (event.shiftKey && target.link !== undefined) chooseLink(target.link);
  else activate(target);
});

map.addEventListener('wheel', event => {
  event.preventDefault();
  const { left, top } = map.getBoundingClientRect(), pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoomBy(Math.exp(-pixels / 400), [event.clientX - left, event.clientY - top]);
}, { passive: false });
