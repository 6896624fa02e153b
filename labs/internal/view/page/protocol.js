// The panel of the protocol, and the legend.

import { act, refresh } from './api.js';
import { byId, html, rebuild, setText, svg, tabs, tinted } from './dom.js';
import { crossAt, dot, isOff } from './map.js';
import { nameOf, state, update, watch } from './state.js';

const swatch = (...shapes) => svg('svg', { class: 'swatch', viewBox: '-17 -8 34 16', 'aria-hidden': true }, ...shapes);
const line = (style, reach = 15) => svg('path', { class: style, d: `M${-reach} 0H${reach}` });
const nodeSwatch = (style, kind = 'router') => swatch(svg('g', { class: style }, svg('rect', dot(kind, 6))));

function circuitRow({ id, ends, state }) {
  const remove = html('button', { 'aria-label': `Delete circuit ${id}` }, 'Delete');
  remove.onclick = () => act('unpin', { id });
  return html('li', {}, tinted(swatch(line(`stroke ${state}`)), id - 1),
    html('span', {}, html('b', {}, `${id} ${state}`), html('br'), html('bdi', { class: 'quiet' }, ends.map(nameOf).join(' – '))), remove);
}

watch(['network', 'protocol', 'drawing', 'from', 'to'], () => {
  const { summary = '', circuits = [] } = state.drawing;
  tabs(byId('protocols'), state.network.protocols, state.protocol, protocol => { update({ protocol, drawing: {} }); refresh(); });
  setText(byId('summary'), summary);
  rebuild(byId('circuits'), circuits, () => circuits.map(circuitRow));
  byId('pin').hidden = state.protocol !== 'circuit';
  byId('pin').disabled = state.from === null || state.to === null;
});

byId('pin').onclick = () => act('pin', { from: state.from, to: state.to });

// legend lists what the map shows now, as pairs of a meaning and a swatch's maker.
function legend() {
  const { strokes = [], badges = [], regions } = state.drawing, { nodes, links } = state.network, { equal, bypasses = [] } = state.ways;
  const roles = [...new Set(badges.map(badge => badge.role))].sort().join(', ');
  return [
    ...strokes.map(({ meaning, style }) => [meaning, () => swatch(line(`stroke ${style}`))]).reverse(),
    roles && [roles, () => nodeSwatch('role')],
    regions && ['zone, with its name', () => tinted(swatch(line('region', 9)), 0)],
    ['path that the packets take', () => swatch(line('band', 9), line('packets', 0))],
    equal && ['other paths of equal cost', () => swatch(line('band equal', 9))],
    bypasses.some(bypass => bypass.steps && bypass.in_use) && ['bypass in use', () => swatch(line('bypass used'))],
    bypasses.some(bypass => bypass.steps && !bypass.in_use) && ['bypass that is ready for the link', () => swatch(line('bypass ready'))],
    state.flow?.former && ['their path before', () => swatch(line('band former', 9))],
    [links.some(link => link.delay_ms) ? 'link, with its cost and delay' : 'link, with its cost', () => swatch(line('wire'))],
    ['cut link', () => swatch(line('wire cut'), svg('path', { class: 'cross', d: crossAt([0, 0]) }))],
    links.some(link => link.carries && link.condition !== 'up') && ['lossy link', () => swatch(line('wire lossy'))],
    nodes.some(isOff) && ['router without its daemon', () => nodeSwatch('off')],
    nodes.some(node => node.kind === 'lan') && ['LAN', () => nodeSwatch('lan', 'lan')],
    nodes.some(node => node.kind === 'peer') && ['router that runs another daemon', () => nodeSwatch('peer')],
    nodes.some(node => node.kind === 'host') && ['host', () => nodeSwatch('', 'host')],
  ].filter(Boolean);
}

watch(['network', 'drawing', 'flow', 'ways'], () => {
  const entries = legend();
  rebuild(byId('legend'), entries, () => entries.map(([meaning, make]) => html('li', {}, make(), meaning)));
});
