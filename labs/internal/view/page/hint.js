// The line under the map: what is pointed at, or else what to try next.

import { byId, count, setText } from './dom.js';
import { describeLink, describeNode } from './map.js';
import { targetOf } from './pointer.js';
import { nameOf, state, update, watch } from './state.js';

let pointed = {};

function hint() {
  const { node, link } = pointed;
  if (node !== undefined) return describeNode(node);
  if (link !== undefined) return `${describeLink(link)}. Click or Enter ${state.network.links[link].condition === 'up' ? 'cuts' : 'restores'} it; Shift-click or E edits it.`;
  if (state.from === null) return 'Click a node to send packets from it.';
  if (state.to === null) return `Click a second node to send packets from ${nameOf(state.from)} to it.`;
  return 'Click a link to cut or restore it, or a node for its tables.';
}

const draw = () => state.network && setText(byId('hint'), hint());

for (const type of ['pointerover', 'pointerout', 'focusin', 'focusout']) {
  byId('stage').addEventListener(type, event => {
    pointed = type.endsWith('out') ? {} : targetOf(event.target);
    update({ pointed: pointed.link ?? null });
    draw();
  });
}

watch(['network', 'from', 'to'], draw);
watch(['missing'], () => setText(byId('missing'), state.missing ? `Zoom in for ${count(state.missing, 'more label')}.` : ''));
