// What the pointer, the keyboard and the buttons do.

import { act, refresh } from './api.js';
import { byId } from './dom.js';
import { state, update } from './state.js';

export const addressed = node => state.network.nodes[node].kind !== 'lan';

function choosePair(from, to) {
  const followed = state.from !== null && state.to !== null;
  update({ from, to, flow: null });
  if (from !== null && to !== null) act('follow', { from, to });
  else if (followed) act('unfollow');
  refresh();
}

// Choosing the other end turns the pair round.
export function sendFrom(node) {
  if (node === null || addressed(node)) choosePair(node, node !== null && node === state.to ? state.from : state.to);
}

export function sendTo(node) {
  if (node === null || addressed(node)) choosePair(node !== null && node === state.from ? state.to : state.from, node);
}

export const clearPair = () => choosePair(null, null);

// pickNode shows a node's tables, and makes it an end if the pair lacks one.
export function pickNode(node) {
  if (node !== state.selected) update({ selected: node, table: '' });
  if (state.from === null && node !== state.to) sendFrom(node);
  else if (state.to === null && node !== state.from) sendTo(node);
  refresh();
}

export function chooseLink(link) {
  update({ link });
  refresh();
}

export function toggleLink(link) {
  update({ link });
  act('link', { link, action: state.network.links[link].condition === 'up' ? byId('cutting').value : 'up' });
}

export function restoreLinks() {
  state.network.links.forEach(({ condition }, link) => condition === 'up' || act('link', { link, action: 'up' }));
}
