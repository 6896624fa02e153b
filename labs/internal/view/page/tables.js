// The panel of the selected node: what "keiro show" prints there.

import { addressed, sendFrom, sendTo } from './actions.js';
import { act, get, refresh } from './api.js';
import { byId, setText, tabs } from './dom.js';
import { isOff } from './map.js';
import { state, update, watch } from './state.js';

const topics = ({ kind, protocols = [] }) => kind === 'router' ? ['routes', 'neighbors', ...protocols, 'events'] : [];

export async function askTable() {
  const node = state.network?.nodes[state.selected];
  if (!node) return {};
  if (node.kind !== 'router') return { table: `A ${node.kind === 'lan' ? 'LAN is a bridge' : 'host has a default route'}, and runs no daemon.` };
  if (isOff(node)) return { table: `The daemon is ${node.state}.` };
  return { table: await get('table', { node: state.selected, topic: state.topic }) };
}

watch(['network', 'selected', 'topic', 'table'], () => {
  const node = state.network.nodes[state.selected];
  setText(byId('node-name'), node.name);
  setText(byId('node-facts'), node.address ?? '');
  setText(byId('table'), state.table);
  tabs(byId('topics'), topics(node), state.topic, topic => { update({ topic, table: '' }); refresh(); });
  byId('send-from').hidden = byId('send-to').hidden = !addressed(state.selected);
  byId('daemon').hidden = node.kind !== 'router';
  setText(byId('daemon'), isOff(node) ? 'Start' : 'Stop');
});

byId('send-from').onclick = () => sendFrom(state.selected);
byId('send-to').onclick = () => sendTo(state.selected);
byId('daemon').onclick = () => act('node', { node: state.selected, action: isOff(state.network.nodes[state.selected]) ? 'start' : 'stop' });
