// Where the nodes' names go. One that finds no room shows on hover or zoom.

import { set } from './dom.js';
import { course, scene } from './geometry.js';
import { nodeElement, rolesOf } from './map.js';
import { state } from './state.js';

const ruler = document.createElement('canvas').getContext('2d');
ruler.font = 'bold 100px system-ui, sans-serif';
const widths = new Map();

// width is that of bold text one pixel high.
function width(text) {
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width / 100);
  return widths.get(text);
}

const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

const directions = [[0, -1], [0, 1], [1, 0], [-1, 0], [1, -1], [-1, -1], [1, 1], [-1, 1]];

// sides orders the sides and corners of each node, those away from its links first.
function sides() {
  const lists = scene.at.map(() => directions.map(([dx, dy]) => ({ dx, dy, norm: Math.hypot(dx, dy), crowding: dx && dy ? 0.05 : 0 })));
  for (const { a, b } of state.network.links) {
    for (const [node, other] of [[a, b], [b, a]]) {
      const [dx, dy] = [0, 1].map(axis => scene.at[other][axis] - scene.at[node][axis]), length = Math.hypot(dx, dy) || 1;
      for (const side of lists[node]) side.crowding += Math.max(0, (dx * side.dx + dy * side.dy) / length / side.norm - (side.dx ? 0.6 : 0.3));
    }
  }
  return lists.map(list => list.sort((p, q) => p.crowding - q.crowding));
}

export function placeLabels() {
  const { at, radius, weight } = scene, h = 7 + 5 * weight, choices = sides();
  const onPath = new Set(state.flow?.steps?.map(step => step.from));
  const ranks = at.map((_, i) => [state.from, state.to, state.selected].includes(i) || rolesOf(i).length ? 2 : +onPath.has(i));
  const labels = [], marks = [
    ...at.map(([x, y]) => ({ x: x - radius + 1, y: y - radius + 1, w: 2 * radius - 2, h: 2 * radius - 2 })),
    ...state.network.links.flatMap((link, i) => link.carries ? [] : [course(i).middle]).map(([x, y]) => ({ x: x - 6, y: y - 6, w: 12, h: 12 })),
    ...[...document.querySelectorAll('.region-name')].map(name => {
      const w = 11 * width(name.textContent);
      return { x: name.getAttribute('x') - w / 2, y: name.getAttribute('y') - 10, w, h: 12 };
    }),
  ];
  const inside = box => box.x >= 0 && box.x + box.w <= state.size[0] && box.y >= 0 && box.y + box.h <= state.size[1];
  for (const i of [...at.keys()].sort((a, b) => ranks[b] - ranks[a])) {
    const element = nodeElement(i), text = element.lastChild, [x, y] = at[i];
    const w = width(text.textContent) * h, gap = radius + (ranks[i] === 2 ? 8 : ranks[i] ? 5 : 3);
    const boxes = choices[i].map(({ dx, dy, norm }) =>
      ({ x: x + dx * (gap / norm + w / 2) - w / 2, y: y + dy * (gap / norm + h / 2) - h / 2, w, h, dx, norm }));
    const clear = (box, of) => inside(box) && !of.some(other => overlap(box, other));
    // On a crowded map only the nodes that matter are named.
    const wanted = ranks[i] > 0 || weight > 0.62;
    const free = wanted ? boxes.filter(box => clear(box, labels)) : [];
    const found = free.find(box => clear(box, marks)) ?? (ranks[i] === 2 && free[0]);
    const box = found || boxes[0], shown = found || ranks[i] === 2;
    if (shown) labels.push(box);
    element.classList.toggle('unnamed', !shown);
    set(text, {
      'text-anchor': ['end', 'middle', 'start'][box.dx + 1],
      x: (box.dx * gap / box.norm).toFixed(1), y: (box.y - y + 0.82 * h).toFixed(1),
    });
  }
}
