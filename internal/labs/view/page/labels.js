// Where the nodes' names go. One that finds no room shows on hover or zoom.

import { scene } from './geometry.js';
import { nodeElement, rolesOf } from './map.js';
import { state } from './state.js';

const ruler = document.createElement('canvas').getContext('2d');
const widths = new Map();

// width is that of bold text one pixel high.
function width(text) {
  ruler.font = 'bold 100px system-ui, sans-serif';
  if (!widths.has(text)) widths.set(text, ruler.measureText(text).width / 100);
  return widths.get(text);
}

const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

// sides orders the four sides of each node, those away from its links first.
function sides() {
  const lists = scene.at.map(() => [[0, -1], [0, 1], [1, 0], [-1, 0]].map(([dx, dy]) => ({ dx, dy, crowding: 0 })));
  for (const { a, b } of state.network.links) {
    for (const [node, other] of [[a, b], [b, a]]) {
      const [dx, dy] = [0, 1].map(axis => scene.at[other][axis] - scene.at[node][axis]), length = Math.hypot(dx, dy) || 1;
      for (const side of lists[node]) side.crowding += Math.max(0, (dx * side.dx + dy * side.dy) / length - (side.dx ? 0.5 : 0.3));
    }
  }
  return lists.map(list => list.sort((p, q) => p.crowding - q.crowding));
}

export function placeLabels() {
  const { at, radius, weight } = scene, h = 7 + 5 * weight, choices = sides();
  const onPath = new Set(state.flow?.steps?.map(step => step.from));
  const ranks = at.map((_, i) => [state.from, state.to, state.selected].includes(i) || rolesOf(i).length ? 2 : +onPath.has(i));
  const dots = at.map(([x, y]) => ({ x: x - radius, y: y - radius, w: 2 * radius, h: 2 * radius })), labels = [];
  const inside = box => box.x >= 0 && box.x + box.w <= state.size[0] && box.y >= 0 && box.y + box.h <= state.size[1];
  for (const i of [...at.keys()].sort((a, b) => ranks[b] - ranks[a])) {
    const element = nodeElement(i), text = element.lastChild, [x, y] = at[i];
    const w = width(text.textContent) * h, gap = radius + (ranks[i] === 2 ? 8 : ranks[i] ? 5 : 3);
    const boxes = choices[i].map(({ dx, dy }) => ({ x: x + dx * (gap + w / 2) - w / 2, y: y + dy * (gap + h / 2) - h / 2, w, h, dx }));
    const clear = (box, of) => inside(box) && !of.some(other => overlap(box, other));
    const free = boxes.filter(box => clear(box, labels));
    // On a crowded map only the nodes that matter are named.
    const wanted = ranks[i] > 0 || weight > 0.62;
    const found = wanted && (free.find(box => clear(box, dots)) ?? (ranks[i] > 0 && free[0]));
    const box = found || boxes[0], shown = found || ranks[i] === 2;
    if (shown) labels.push(box);
    element.classList.toggle('unnamed', !shown);
    text.setAttribute('text-anchor', ['end', 'middle', 'start'][box.dx + 1]);
    text.setAttribute('x', (box.dx * gap).toFixed(1));
    text.setAttribute('y', (box.y - y + 0.82 * h).toFixed(1));
  }
}
