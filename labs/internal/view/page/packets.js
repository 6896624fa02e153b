// The panel of the flow: its ends, its path and its loss.

import { addressed, clearPair, sendFrom, sendTo } from './actions.js';
import { byId, count, html, rebuild, setText } from './dom.js';
import { nameOf, state, watch } from './state.js';

const byName = new Intl.Collator(undefined, { numeric: true });

watch(['network', 'from', 'to'], () => {
  const nodes = [...state.network.nodes.keys()].filter(addressed).sort((a, b) => byName.compare(nameOf(a), nameOf(b)));
  for (const end of ['from', 'to']) {
    rebuild(byId(end), nodes, () => [html('option', { value: '' }, '–'), ...nodes.map(node => html('option', { value: node }, nameOf(node)))]);
    byId(end).value = state[end] ?? '';
  }
  byId('clear').hidden = state.from === null && state.to === null;
});

const chosen = event => event.target.value === '' ? null : Number(event.target.value);
byId('from').onchange = event => sendFrom(chosen(event));
byId('to').onchange = event => sendTo(chosen(event));
byId('clear').onclick = () => { clearPair(); byId('from').focus(); };

function describe({ cause, sent, lost, lost_ms }) {
  const time = lost_ms < 1000 ? `${Math.round(lost_ms)} ms` : `${(lost_ms / 1000).toFixed(1)} s`;
  return { cause, lost, result: lost ? `${time} lost` : sent ? 'nothing lost' : '–' };
}

const episodeRow = ({ cause, lost, result }) =>
  html('li', { title: `${count(lost, 'probe')} lost` }, html('bdi', {}, cause), html('span', { class: lost ? 'bad' : '' }, result));

// drawChart keeps the least loss in sight.
function drawChart(shares) {
  const first = 120 - shares.length;
  byId('chart-arrived').setAttribute('d', `M${first} 0H120V30H${first}Z`);
  byId('chart-lost').setAttribute('d', shares.map((share, i) => share ? `M${first + i} 30v${-Math.max(5, 30 * share)}h1V30Z` : '').join(''));
}

watch(['ways'], () => setText(byId('equal'), state.ways.paths ? `One of ${count(state.ways.paths, 'path')} of equal cost.` : ''));

watch(['network', 'flow'], () => {
  const { flow } = state;
  byId('flow').hidden = !flow;
  const [text, tone] = !flow ? ['', ''] : flow.arriving ? ['arriving', 'good'] : flow.path || flow.problem ? ['not arriving', 'bad'] : ['starting', 'quiet'];
  setText(byId('verdict'), text);
  byId('verdict').className = tone;
  if (!flow) return;
  const { path = [], problem = '', chart = [], episodes } = flow;
  rebuild(byId('path'), path, () => path.map(name => html('li', {}, html('bdi', {}, name))));
  setText(byId('problem'), problem);
  drawChart(chart);
  const rows = episodes.map(describe).reverse();
  rebuild(byId('episodes'), rows, () => rows.map(episodeRow));
});
