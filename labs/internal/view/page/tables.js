// The panel of the selected node: what "keiro show" prints there.

import { addressed, sendFrom, sendTo } from './actions.js';
import { act, get, refresh } from './api.js';
import { byId, setText, tabs } from './dom.js';
import { hasDaemon, isOff } from './map.js';
import { state, update, watch } from './state.js';

const topics = ({ kind, protocols = [] }) => kind === 'router' ? ['routes', 'neighbors', ...protocols, 'events'] : [];

export async function askTable() {
  const node = state.network?.nodes[state.selected];
  if (!node) return {};
  if (node.kind === 'lan') return { table: 'A LAN is a bridge, and runs no daemon.' };
  if (node.kind === 'host') return { table: `A host runs no daemon. Its default route leads to ${node.gateway ?? 'its router'}.` };
  if (isOff(node)) return { table: `The daemon is ${node.state}.` };
  if (node.kind === 'peer') return { table: `This router runs ${node.program}. Look at it with "keiro lab exec" and "keiro lab logs".` };
  return { table: await get('table', { node: state.selected, topic: state.topic }) };
}

watch(['network', 'selected', 'topic', 'table'], () => {
  const node = state.network.nodes[state.selected];
  setText(byId('node-name'), node.name);
  setText(byId('node-facts'), node.address ?? '');
  setText(byId('table'), state.table);
  byId('table').classList.toggle('prose', node.kind !== 'router');
  tabs(byId('topics'), topics(node), state.topic, topic => { update({ topic, table: '' }); refresh(); });
  byId('send-from').hidden = byId('send-to').hidden = !addressed(state.selected);
  byId('daemon').hidden = !hasDaemon(node);
  setText(byId('daemon'), isOff(node) ? 'Start' : 'Stop');
});

byId('send-from').onclick = () => sendFrom(state.selected);
byId('send-to').onclick = () => sendTo(state.selected);
byId('daemon').onclick = () => act('node', { node: state.selected, action: isOff(state.network.nodes[state.selected]) ? 'start' : 'stop' });
