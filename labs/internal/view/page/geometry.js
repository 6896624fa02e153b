// Where things are on the map, in pixels. Marks keep their size under zoom.

import { state, update } from './state.js';

// at holds each node's place, and bends how far each link bows out.
// weight is 1 on a roomy map and less on a full one. A crowded one has no room for labels.
export const scene = { at: [], bends: [], weight: 1, radius: 8, crowded: false };

export function measure() {
  const { network, camera, size } = state;
  // A layout lies flat, and is stood up for a narrow window.
  const places = state.placing === 'coordinates' && network.coordinates || network.layout.map(([x, y]) => size[0] < size[1] ? [y, x] : [x, y]);
  const narrow = size[0] < 600, margin = narrow ? [34, 34] : [70, 40];
  const low = [0, 1].map(axis => Math.min(...places.map(p => p[axis])));
  const span = [0, 1].map(axis => Math.max(...places.map(p => p[axis])) - low[axis]);
  const fit = [0, 1].map(axis => Math.max(40, size[axis] - 2 * margin[axis]) / (span[axis] || 1e-9));
  // A little stretching fills the window and keeps the shape.
  const scale = fit.map(own => Math.min(own, (narrow ? 2.6 : 1.6) * Math.min(...fit)) * camera.zoom);
  const shift = [camera.x, camera.y];
  scene.at = places.map(p => [0, 1].map(axis => size[axis] / 2 + shift[axis] + (p[axis] - low[axis] - span[axis] / 2) * scale[axis]));
  const room = camera.zoom * Math.sqrt(size[0] * size[1] / places.length);
  scene.weight = Math.max(0.5, Math.min(1, room / 100));
  scene.crowded = room < 52;
  scene.radius = 8 * scene.weight;

  const seen = new Map();
  scene.bends = network.links.map(({ a, b }) => {
    const key = `${Math.min(a, b)} ${Math.max(a, b)}`, n = seen.get(key) ?? 0;
    seen.set(key, n + 1);
    return n ? Math.ceil(n / 2) * (n % 2 ? 24 : -24) * scene.weight : swerve(Math.min(a, b), Math.max(a, b));
  });
}

// swerve bends a link round the nodes in its way, which it would seem to join.
function swerve(a, b) {
  const [px, py] = scene.at[a], dx = scene.at[b][0] - px, dy = scene.at[b][1] - py;
  const length = Math.hypot(dx, dy), room = scene.radius + 5, near = [];
  for (const [x, y] of scene.at) {
    const t = ((x - px) * dx + (y - py) * dy) / length ** 2, aside = ((y - py) * dx - (x - px) * dy) / length;
    if (t > 0.05 && t < 0.95 && Math.abs(aside) < 4 * room) near.push({ share: 4 * t * (1 - t), aside });
  }
  const cost = bend => near.reduce((sum, { share, aside }) => sum + Math.max(0, room - Math.abs(aside - share * bend)), Math.abs(bend) / 5);
  return [0, 0.6, -0.6, 1.2, -1.2].map(v => v * room).reduce((best, bend) => cost(bend) < cost(best) ? bend : best);
}

export const xy = ([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`;

// course follows a link from one end, some pixels to its side.
export function course(link, from, aside = 0) {
  const { a, b } = state.network.links[link];
  const [p, q] = [scene.at[Math.min(a, b)], scene.at[Math.max(a, b)]];
  const length = Math.hypot(q[0] - p[0], q[1] - p[1]) || 1;
  const along = [(q[0] - p[0]) / length, (q[1] - p[1]) / length];
  const beside = ([x, y], by) => [x - along[1] * by, y + along[0] * by];
  const centre = [(p[0] + q[0]) / 2, (p[1] + q[1]) / 2], bend = scene.bends[link];
  const ends = [beside(p, aside), beside(q, aside)], back = from === Math.max(a, b);
  if (back) ends.reverse();
  return {
    start: ends[0],
    onward: `Q${xy(beside(centre, aside + 2 * bend))} ${xy(ends[1])}`,
    middle: beside(centre, aside + bend),
    heading: back ? along.map(v => -v) : along,
  };
}

// pointOn returns the place and the direction of a link at a share of its way.
export function pointOn(link, share) {
  const { a, b } = state.network.links[link], { middle } = course(link), [p, q] = [scene.at[a], scene.at[b]];
  const bow = middle.map((v, axis) => 4 * (v - (p[axis] + q[axis]) / 2));
  const slope = p.map((v, axis) => q[axis] - v + (1 - 2 * share) * bow[axis]), length = Math.hypot(...slope) || 1;
  return { at: p.map((v, axis) => v + share * (q[axis] - v + (1 - share) * bow[axis])), along: slope.map(v => v / length) };
}

// outline is the path data of steps. Those that follow on are one line.
export function outline(steps = [], aside = () => 0) {
  let end = '';
  return steps.filter(({ link }) => link < scene.bends.length).map(({ link, from }) => {
    const { start, onward } = course(link, from, aside(link));
    const move = end.endsWith(` ${xy(start)}`) ? '' : `M${xy(start)}`;
    end = onward;
    return move + onward;
  }).join('');
}

// hull returns the corners of the convex hull of points.
export function hull(points) {
  const sorted = [...points].sort((p, q) => p[0] - q[0] || p[1] - q[1]);
  const turnsLeft = (o, p, q) => (p[0] - o[0]) * (q[1] - o[1]) > (p[1] - o[1]) * (q[0] - o[0]);
  const half = list => list.reduce((chain, point) => {
    while (chain.length > 1 && !turnsLeft(chain.at(-2), chain.at(-1), point)) chain.pop();
    return [...chain, point];
  }, []);
  return [...half(sorted), ...half(sorted.reverse())];
}

// zoomBy keeps one point of the map where it is.
export function zoomBy(factor, point = state.size.map(v => v / 2)) {
  const { zoom, x, y } = state.camera, next = Math.max(1, Math.min(30, zoom * factor));
  const [dx, dy] = point.map((v, axis) => v - state.size[axis] / 2), ratio = next / zoom;
  if (next === 1) fit();
  else update({ camera: { zoom: next, x: dx - (dx - x) * ratio, y: dy - (dy - y) * ratio } });
}

export const fit = () => update({ camera: { zoom: 1, x: 0, y: 0 } });

export function panBy(dx, dy) {
  const { zoom, x, y } = state.camera;
  update({ camera: { zoom, x: x + dx, y: y + dy } });
}

export function bringIntoView(point) {
  const [dx, dy] = point.map((v, axis) => Math.max(30, Math.min(state.size[axis] - 30, v)) - v);
  if (dx || dy) panBy(dx, dy);
}
