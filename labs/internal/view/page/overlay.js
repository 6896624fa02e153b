// What lies between the links and the nodes: the protocol's drawing and the flow.

import { byId, svg, tinted } from './dom.js';
import { course, hull, outline, pointOn, scene, xy } from './geometry.js';
import { state } from './state.js';

function arrowheads(steps = []) {
  const size = 9 * scene.weight;
  return steps.filter(({ link }) => link < scene.bends.length).map(({ link, from }) => {
    const { middle: [x, y], heading: [dx, dy] } = course(link, from);
    const wing = side => xy([x - size * (dx - side * dy * 0.8), y - size * (dy + side * dx * 0.8)]);
    return `M${wing(1)}L${xy([x, y])}L${wing(-1)}`;
  }).join('');
}

function strokePaths({ style, steps, arrows }) {
  const line = svg('path', { class: `stroke ${style}`, d: outline(steps) });
  return arrows ? [line, svg('path', { class: 'stroke arrows', d: arrowheads(steps) })] : [line];
}

// Circuits that share a link run side by side on it.
function circuitPaths(circuits) {
  const lanes = new Map();
  for (const { id, links } of circuits) {
    for (const link of links) lanes.set(link, [...lanes.get(link) ?? [], id]);
  }
  return circuits.map(({ id, state, links }) => {
    const aside = link => {
      const ids = lanes.get(link);
      return (ids.indexOf(id) - (ids.length - 1) / 2) * Math.min(6 * scene.weight, 30 / ids.length);
    };
    return tinted(svg('path', { class: `stroke ${state}`, d: outline(links.map(link => ({ link })), aside) }), id - 1);
  });
}

// clearing returns the emptiest of a few places in a region, for its name.
function clearing(points, corners, obstacles) {
  const centre = [0, 1].map(axis => points.reduce((sum, p) => sum + p[axis], 0) / points.length);
  const towards = (p, share) => centre.map((v, axis) => v + (p[axis] - v) * share);
  const sides = corners.map((p, i) => p.map((v, axis) => (v + corners.at(i - 1)[axis]) / 2));
  const top = corners.reduce((p, q) => q[1] < p[1] ? q : p, points[0]);
  const places = [centre, ...[...corners, ...sides].flatMap(p => [towards(p, 0.5), towards(p, 0.9)]), [top[0], top[1] - 12 - 16 * scene.weight]];
  // A name is wider than it is high.
  const room = places.map(([x, y]) => obstacles.reduce((least, p) => Math.min(least, (p[0] - x) ** 2 / 4 + (p[1] - y) ** 2), 400));
  return places[room.indexOf(Math.max(...room))];
}

function regionShapes(regions) {
  const obstacles = regions.length ? [...scene.at, ...scene.bends.flatMap((_, link) => [0.2, 0.35, 0.5, 0.65, 0.8].map(share => pointOn(link, share).at))] : [];
  const names = [...new Set(regions.map(region => region.name))];
  return regions.map(({ name, nodes }) => {
    const points = nodes.map(node => scene.at[node]).filter(Boolean), corners = hull(points);
    const [x, y] = clearing(points, corners, obstacles);
    return tinted(svg('g', {},
      svg('path', { class: 'region', d: `M${corners.map(xy).join('L')}Z` }),
      svg('text', { class: 'region-name', x, y: y + 4 }, scene.weight > 0.62 ? `zone ${name}` : name)), names.indexOf(name));
  });
}

export function drawStructure() {
  const { strokes = [], regions = [], circuits = [] } = state.drawing;
  byId('regions').replaceChildren(...regionShapes(regions));
  byId('strokes').replaceChildren(...strokes.flatMap(strokePaths), ...circuitPaths(circuits));
}

export function drawFlow() {
  const { steps, former, arriving } = state.flow ?? {}, d = outline(steps);
  byId('bands').replaceChildren(
    svg('path', { class: 'band former', d: outline(former) }), svg('path', { class: 'band equal', d: outline(state.ways.equal) }), svg('path', { class: 'band', d }));
  byId('packets').setAttribute('d', arriving ? d : '');
}

export function drawBypasses() {
  byId('bypasses').replaceChildren(...(state.ways.bypasses ?? []).filter(({ steps }) => steps).map(({ steps, in_use }) =>
    svg('path', { class: `bypass ${in_use ? 'used' : 'ready'}`, d: outline(steps) })));
}
