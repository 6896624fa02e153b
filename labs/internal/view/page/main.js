// Joins the parts: what is asked of the server, and what redraws the map.

import { busy, get, poll, refresh } from './api.js';
import { byId } from './dom.js';
import { measure, scene } from './geometry.js';
import { placeLabels } from './labels.js';
import { drawLinks, drawNodes } from './map.js';
import { drawBypasses, drawFlow, drawStructure } from './overlay.js';
import { state, update, watch } from './state.js';
import { askTable } from './tables.js';
import './header.js';
import './hint.js';
import './keyboard.js';
import './link.js';
import './packets.js';
import './protocol.js';

const placed = ['network', 'placing', 'camera', 'size'];

watch(placed, () => {
  measure();
  byId('stage').style.setProperty('--weight', scene.weight.toFixed(2));
});
watch([...placed, 'link'], drawLinks);
watch([...placed, 'drawing'], drawStructure);
watch([...placed, 'course', 'ways'], drawFlow);
watch([...placed, 'ways'], drawBypasses);
watch([...placed, 'drawing', 'course', 'selected', 'from', 'to'], () => { drawNodes(); placeLabels(); });

// A flow's counts change all the time, and its course on the map seldom.
watch(['flow'], () => update({ course: state.flow && [state.flow.steps, state.flow.former, state.flow.arriving] }));

const stageSize = () => [byId('stage').clientWidth, byId('stage').clientHeight];
new ResizeObserver(() => update({ size: stageSize() })).observe(byId('stage'));
document.addEventListener('visibilitychange', refresh);

async function askNetwork() {
  const network = await get('network');
  if (state.network) return { network, lost: '' };
  const selected = Math.max(0, network.nodes.findIndex(node => node.kind === 'router'));
  // A narrow window has no room for the clusters that coordinates make.
  const crowded = network.crowded || stageSize()[0] < 600 && network.nodes.length > 16;
  const placing = byId('placing').value = crowded ? 'layout' : 'coordinates';
  update({ network, selected, placing, protocol: network.protocols[0], size: stageSize() });
  refresh();
  return {};
}

async function askDrawing() {
  if (!state.network) return {};
  return { drawing: await get('drawing', { protocol: state.protocol, from: state.from ?? state.selected, to: state.to ?? '' }) };
}

async function askWays() {
  if (!state.network) return {};
  return { ways: await get('ways', { from: state.from ?? '', to: state.to ?? '', link: state.pointed ?? state.link ?? '' }) };
}

// The server has one flow, so a page that is opened or reloaded takes it up.
async function askFlow() {
  const flow = await get('flow'), paired = state.from !== null && state.to !== null;
  if (flow && !(state.network?.nodes.length > Math.max(flow.from, flow.to))) return {};
  if (busy()) return flow?.from === state.from && flow?.to === state.to ? { flow } : {};
  if (flow) return { flow, from: flow.from, to: flow.to };
  return paired ? { flow, from: null, to: null } : { flow };
}

poll(1000, askNetwork);
poll(700, askDrawing);
poll(500, askWays);
poll(1000, askTable);
poll(250, askFlow, { whenHidden: true });
