// The bar at the top, the zoom buttons and the alert.

import { restoreLinks } from './actions.js';
import { byId, count, setText } from './dom.js';
import { fit, zoomBy } from './geometry.js';
import { state, update, watch } from './state.js';

watch(['network'], () => {
  const { name, nodes, links, coordinates } = state.network;
  document.title = `${name} · keiro lab`;
  setText(byId('lab'), name);
  setText(byId('size'), `${count(nodes.length, 'node')}, ${count(links.length, 'link')}`);
  byId('placing-choice').hidden = !coordinates;
  byId('restore').disabled = links.every(link => link.condition === 'up');
});

watch(['lost', 'refusal'], () => {
  const text = state.lost || state.refusal;
  setText(byId('alert'), text);
  byId('alert').hidden = !text;
  document.body.classList.toggle('stale', Boolean(state.lost));
});

byId('alert').onclick = () => update({ refusal: '' });
byId('placing').onchange = event => { update({ placing: event.target.value }); fit(); };
byId('restore').onclick = restoreLinks;
byId('zoom-in').onclick = () => zoomBy(1.5);
byId('zoom-out').onclick = () => zoomBy(1 / 1.5);
byId('zoom-fit').onclick = fit;

function setDark(dark) {
  document.documentElement.classList.toggle('dark', dark);
  setText(byId('theme'), dark ? 'Light' : 'Dark');
}

const system = matchMedia('(prefers-color-scheme: dark)');
system.onchange = () => setDark(system.matches);
byId('theme').onclick = () => setDark(!document.documentElement.classList.contains('dark'));
setDark(system.matches);
