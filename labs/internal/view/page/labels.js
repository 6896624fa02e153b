// Where the names of nodes and the figures of links go. None covers another, or a
// dot. A name stands nearer to its own dot than to any other, or has a line to it.

import { apart, around, nearestIn, Room, trail, width } from './boxes.js';
import { byId, set, svg } from './dom.js';
import { pointOn, scene, xy } from './geometry.js';
import { figuresOf, nodeElement, rolesOf } from './map.js';
import { state, update } from './state.js';

const inside = box => box.x >= 1 && box.x + box.w <= state.size[0] - 1 && box.y >= 1 && box.y + box.h <= state.size[1] - 1;
const inView = point => inside(around(point, 0));

const directions = Array.from({ length: 16 }, (_, i) => [Math.cos(i * Math.PI / 8), Math.sin(i * Math.PI / 8)]);

// beside returns the box whose nearest edge or corner lies gap away in a direction.
function beside([x, y], [dx, dy], gap, w, h) {
  const lean = v => Math.max(-1, Math.min(1, 1.5 * v));
  return around([x + dx * gap + lean(dx) * w / 2, y + dy * gap + lean(dy) * h / 2], w, h);
}

// callOut returns the best free box for the label of a point, and the line to it if
// it needs one. owner is what that line may touch.
function callOut({ own, owner, w, h, gap, reaches }, { taken, wires }) {
  const others = scene.at.filter(p => p !== own && apart(p, own) < 2 * (w + gap));
  let best = null;
  for (const further of reaches) {
    for (const direction of directions) {
      const box = beside(own, direction, gap + further, w, h), end = nearestIn(box, own);
      if (!inside(box) || taken.touched([box])) continue;
      const lead = Math.min(...others.map(p => apart(p, nearestIn(box, p)))) - apart(own, end);
      const line = further ? trail(own, end, 2) : [];
      if (!further && lead < 7 || taken.touched(line, owner)) continue;
      const price = further / 2 + 8 * (further > 0) + wires.touched([box]) + 4 * Math.abs(direction[0] * direction[1]) + Math.max(0, 20 - lead) / 4;
      if (!best || price < best.price) best = { box, line, leader: further ? `M${xy(own)}L${xy(end)}` : '', price };
    }
    if (best?.price < further / 2 + 13) break;
  }
  if (best) taken.take([best.box, ...best.line]);
  return best;
}

// placeFigures sets a link's cost above its line and the rest below, as near its
// middle as there is room.
function placeFigures(link, lines, h, { taken, wires }) {
  let best = null;
  const layouts = [lines, [...lines].reverse(), [lines.filter(Boolean).join(' · '), ''], ['', lines.filter(Boolean).join(' · ')]];
  for (const share of [0.5, 0.42, 0.58, 0.34, 0.66, 0.26, 0.74, 0.18, 0.82]) {
    const { at, along } = pointOn(link, share), [dx, dy] = along[0] < 0 ? along.map(v => -v) : along;
    layouts.forEach((texts, rank) => {
      const boxes = texts.flatMap((text, below) => {
        const aside = (below ? 1 : -1) * (h / 2 + 3), reach = Math.max(0, (width(text) - 0.8) * h / 2);
        const end = side => [at[0] - dy * aside + side * dx * reach, at[1] + dx * aside + side * dy * reach];
        return text ? trail(end(-1), end(1), 0.85 * h) : [];
      });
      if (!boxes.every(inside) || taken.touched(boxes)) return;
      // Figures that lie across other links could be taken for theirs.
      const crossed = wires.touched(boxes, link), price = 4 * Math.abs(share - 0.5) + 2 * rank + crossed;
      if (crossed > 6) return;
      if (!best || price < best.price) best = { at, angle: Math.atan2(dy, dx) * 180 / Math.PI, texts, boxes, price };
    });
    if (best?.price < 1) break;
  }
  if (best) taken.take(best.boxes);
  return best;
}

// survey returns what labels must keep off, and the links, which they should.
function survey() {
  const taken = new Room(), wires = new Room();
  scene.at.forEach((p, i) => inView(p) && taken.take([around(p, 2 * radiusOf(i))], i));
  state.network.links.forEach((link, i) => {
    const points = [0, 0.25, 0.5, 0.75, 1].map(share => pointOn(i, share).at);
    if (!link.carries) taken.take([around(points[2], 12)], `link ${i}`);
    points.slice(1).forEach((p, j) => (inView(p) || inView(points[j])) && wires.take(trail(points[j], p, 5).map(box => ({ ...box, w: 3, h: 3, x: box.x + 1, y: box.y + 1 })), i));
  });
  for (const name of document.querySelectorAll('.region-name')) {
    taken.take([around([Number(name.getAttribute('x')), name.getAttribute('y') - 4], 11 * width(name.textContent, true), 12)]);
  }
  return { taken, wires };
}

const isBold = i => i === state.from || i === state.to || rolesOf(i).length > 0;
const radiusOf = i => scene.radius + 1 + (isBold(i) ? 2 : 0) + (i === state.selected ? 4 * scene.weight : 0);

// placeNames returns the lines to the names, and the nodes in view whose names found
// no room. Those in early choose first.
function placeNames(room, early) {
  const { at } = scene, h = 7 + 5 * scene.weight, onPath = new Set(state.flow?.steps?.map(step => step.from));
  const ranks = at.map((_, i) => isBold(i) || i === state.selected ? 2 : +(onPath.has(i) || early.includes(i)));
  const missing = [];
  let leaders = '';
  for (const i of [...at.keys()].sort((a, b) => early.includes(b) - early.includes(a) || ranks[b] - ranks[a])) {
    const element = nodeElement(i), text = element.lastChild, w = width(text.textContent, isBold(i)) * h + 5;
    // On a map too crowded for all names, only the nodes that matter have one.
    const wanted = inView(at[i]) && (ranks[i] > 0 || !scene.crowded);
    const found = wanted && callOut({ own: at[i], owner: i, w, h: h + 2, gap: 1.42 * radiusOf(i), reaches: [0, 10, 22, 38, 58, 84] }, room);
    const box = found ? found.box : beside(at[i], [0, -1], radiusOf(i), w, h + 2);
    leaders += found?.leader ?? '';
    if (!found && inView(at[i])) missing.push(i);
    element.classList.toggle('unnamed', !found);
    element.classList.toggle('led', Boolean(found?.leader));
    set(text, { x: (box.x + w / 2 - at[i][0]).toFixed(1), y: (box.y - at[i][1] + 1 + 0.82 * h).toFixed(1) });
  }
  return { leaders, missing };
}

// placeAlong draws the figures that fit along their links, and returns the links left.
function placeAlong(wanted, h, room) {
  return wanted.filter(i => {
    const found = !scene.crowded && placeFigures(i, figuresOf(state.network.links[i]), h, room);
    if (!found) return true;
    byId('figures').append(svg('g', { 'data-figures': i, transform: `translate(${xy(found.at)}) rotate(${found.angle.toFixed(1)})` },
      ...found.texts.flatMap((text, below) => text ? [svg('text', { y: below ? 3 + 0.85 * h : -3 - 0.15 * h }, text)] : [])));
    return false;
  });
}

// A few links that are too short for their figures get them at the end of a line.
// Many such lines would bury the map.
const mostLed = 8;

export function placeLabels() {
  const { at } = scene, { links } = state.network, h = 7 + 3 * scene.weight;
  const length = i => apart(at[links[i].a], at[links[i].b]);
  const wanted = [...links.keys()].filter(i => figuresOf(links[i]).some(Boolean) && inView(pointOn(i, 0.5).at)).sort((a, b) => length(a) - length(b));
  // Figures have less choice than names, and go first unless that costs a name its
  // place. Names that still find none get the first choice in another try.
  const early = [], tries = scene.crowded ? [false] : wanted.length > 60 ? [false, false] : [true, true, true, false, false, false];
  let room, left, names;
  for (const figuresFirst of tries) {
    room = survey();
    byId('figures').replaceChildren();
    left = figuresFirst ? placeAlong(wanted, h, room) : wanted;
    names = placeNames(room, early);
    if (!figuresFirst) left = placeAlong(wanted, h, room);
    if (!names.missing.length) break;
    early.push(...names.missing);
  }
  if (left.length <= mostLed && !scene.crowded) {
    left = left.filter(i => {
      const text = figuresOf(links[i]).filter(Boolean).join(' · '), w = width(text) * h + 4;
      const found = [0.5, 0.35, 0.65].reduce((done, share) => done ?? callOut({ own: pointOn(i, share).at, owner: `link ${i}`, w, h, gap: 2, reaches: [10, 22, 38, 58, 84] }, room), null);
      if (!found) return true;
      names.leaders += found.leader;
      byId('figures').append(svg('g', { 'data-figures': i }, svg('text', { x: found.box.x + w / 2, y: found.box.y + 0.85 * h }, text)));
      return false;
    });
  }
  byId('leaders').setAttribute('d', names.leaders);
  update({ missing: names.missing.length + left.length });
}
