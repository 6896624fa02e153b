// The nodes and links. Their elements last, so that they keep the focus.

import { byId, set, setText, svg } from './dom.js';
import { course, outline, scene, xy } from './geometry.js';
import { nameOf, state } from './state.js';

export const nodeElement = node => byId('nodes').children[node];
export const linkElement = link => byId('links').children[link];

export const rolesOf = node => (state.drawing.badges ?? []).filter(badge => badge.node === node).map(badge => badge.role);

export const hasDaemon = ({ kind }) => kind === 'router' || kind === 'peer';
export const isOff = ({ kind, state }) => hasDaemon({ kind }) && state !== 'running';

export function describeNode(i) {
  const node = state.network.nodes[i];
  const zones = (state.drawing.regions ?? []).filter(region => region.nodes.includes(i)).map(region => `zone ${region.name}`);
  return [node.name, { lan: 'LAN', peer: `router that runs ${node.program}` }[node.kind] ?? node.kind, ...rolesOf(i), ...zones, isOff(node) && node.state,
    i === state.from && 'source', i === state.to && 'destination'].filter(Boolean).join(', ');
}

export function describeLink(i) {
  const link = state.network.links[i];
  const [cost, shape] = figuresOf(link);
  return [`${nameOf(link.a)} ${link.a_interface} – ${nameOf(link.b)} ${link.b_interface}`, cost && `cost ${cost}`, shape, link.condition].filter(Boolean).join(', ');
}

const brief = number => String(Number(number.toPrecision(number < 100 ? 2 : 3)));

// figuresOf returns a link's cost and its shape, either of which may be empty.
export function figuresOf({ cost, delay_ms = 0, jitter_ms, rate_mbit }) {
  const delay = (delay_ms || jitter_ms) && `${brief(delay_ms)}${jitter_ms ? `±${brief(jitter_ms)}` : ''} ms`;
  const rate = rate_mbit && (rate_mbit >= 1000 ? `${brief(rate_mbit / 1000)} Gbit/s` : `${brief(rate_mbit)} Mbit/s`);
  return [cost ? String(cost) : '', [delay, rate].filter(Boolean).join(' · ')];
}

export const crossAt = point => `M${xy(point)}m-4.5 -4.5l9 9m0 -9l-9 9`;

export function drawLinks() {
  const wires = { '': [], lossy: [], cut: [] };
  state.network.links.forEach((link, i) => {
    const element = linkElement(i) ?? byId('links').appendChild(
      svg('g', { class: 'link', role: 'button', tabindex: -1, 'data-link': i }, svg('path', { class: 'reach' })));
    const [reach, ...cross] = element.children, step = { link: i, from: link.a };
    set(element, { 'aria-label': describeLink(i) });
    element.classList.toggle('chosen', i === state.link);
    reach.setAttribute('d', outline([step]));
    cross.forEach(part => part.remove());
    if (!link.carries) element.append(...['cross-ground', 'cross'].map(part => svg('path', { class: part, d: crossAt(course(i).middle) })));
    wires[!link.carries ? 'cut' : link.condition === 'up' ? '' : 'lossy'].push(step);
  });
  byId('wires').replaceChildren(...Object.entries(wires).map(([kind, steps]) => svg('path', { class: `wire ${kind}`, d: outline(steps) })));
}

// dot is round for a router, square for a host and a bar for a LAN.
export function dot(kind, r) {
  const [w, h] = kind === 'lan' ? [1.3 * r, 0.55 * r] : kind === 'host' ? [0.8 * r, 0.8 * r] : [r, r];
  return { class: 'dot', x: -w, y: -h, width: 2 * w, height: 2 * h, rx: hasDaemon({ kind }) ? r : 1.5 };
}

export function drawNodes() {
  state.network.nodes.forEach((node, i) => {
    const element = nodeElement(i) ?? byId('nodes').appendChild(
      svg('g', { class: 'node', role: 'button', tabindex: i ? -1 : 0, 'data-node': i }, svg('circle', { class: 'halo' }), svg('rect'), svg('text')));
    const [halo, shape, text] = element.children, roles = rolesOf(i), end = i === state.from || i === state.to;
    const radius = scene.radius + (end || roles.length ? 2 : 0), letters = [...node.name];
    const classes = { end, role: roles.length > 0, selected: i === state.selected, off: isOff(node), lan: node.kind === 'lan', peer: node.kind === 'peer' };
    for (const [name, on] of Object.entries(classes)) element.classList.toggle(name, on);
    set(element, { transform: `translate(${xy(scene.at[i])})`, 'aria-label': describeNode(i) });
    set(shape, dot(node.kind, radius));
    set(halo, { r: radius + 4 * scene.weight });
    setText(text, [letters.length > 24 ? `${letters.slice(0, 23).join('')}…` : node.name, ...roles].join(' · '));
  });
}
