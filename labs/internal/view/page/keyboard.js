// The keys of the map, which is one stop for Tab.

import { chooseLink, clearPair, sendFrom, sendTo } from './actions.js';
import { byId } from './dom.js';
import { bringIntoView, fit, scene, zoomBy } from './geometry.js';
import { linkElement, nodeElement } from './map.js';
import { activate, targetOf } from './pointer.js';
import { state } from './state.js';

const map = byId('map');

// home is the node that has the focus, or whose link has.
let home = 0;

// Chromium makes an SVG element that listens for the focus a stop of its own.
byId('stage').addEventListener('focusin', event => {
  const { node, link } = targetOf(event.target), ends = state.network.links[link];
  nodeElement(home).setAttribute('tabindex', -1);
  home = node ?? (!ends || ends.b === home ? home : ends.a);
  nodeElement(home).setAttribute('tabindex', 0);
});

function goTo(node) {
  bringIntoView(scene.at[node]);
  nodeElement(node).focus({ preventScroll: true });
}

// move goes to the nearest node within a quarter turn, or else a half turn, about
// a direction.
function move(dx, dy) {
  const distances = scene.at.map(([x, y]) => {
    const [ox, oy] = [x - scene.at[home][0], y - scene.at[home][1]];
    const ahead = ox * dx + oy * dy, aside = Math.abs(ox * dy - oy * dx);
    return ahead > 0 ? Math.hypot(ox, oy) + (aside > ahead ? 1e6 : 0) : Infinity;
  });
  const nearest = Math.min(...distances);
  if (nearest < Infinity) goTo(distances.indexOf(nearest));
}

function nextLink(current, by) {
  const own = state.network.links.flatMap(({ a, b }, i) => a === home || b === home ? [i] : []);
  if (own.length) linkElement(own.at((Math.max(own.indexOf(current), by < 0 ? 0 : -1) + by) % own.length)).focus({ preventScroll: true });
}

// edit waits for the key to rise, or its repeats would be typed into the field.
function edit(link) {
  chooseLink(link);
  addEventListener('keyup', () => { byId('delay').focus(); byId('delay').select(); }, { once: true });
}

map.addEventListener('keydown', event => {
  const target = targetOf(event.target);
  const action = {
    arrowleft: () => move(-1, 0), arrowright: () => move(1, 0), arrowup: () => move(0, -1), arrowdown: () => move(0, 1),
    enter: () => event.repeat || activate(target), ' ': () => event.repeat || activate(target),
    l: () => nextLink(target.link, event.shiftKey ? -1 : 1),
    e: () => target.link !== undefined && edit(target.link),
    f: () => sendFrom(home), t: () => sendTo(home),
    escape: () => target.link === undefined ? clearPair() : goTo(home),
    '+': () => zoomBy(1.5, scene.at[home]), '=': () => zoomBy(1.5, scene.at[home]), '-': () => zoomBy(1 / 1.5, scene.at[home]), 0: fit,
  }[event.key.toLowerCase()];
  if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  action();
});
