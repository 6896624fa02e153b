// The panel of one link: its bypass, and its cost, delay, jitter and rate.

import { chooseLink } from './actions.js';
import { act } from './api.js';
import { byId, html, rebuild } from './dom.js';
import { nameOf, state, watch } from './state.js';

const fields = ['cost', 'delay', 'jitter', 'rate'];
const valuesOf = ({ cost, delay_ms, jitter_ms, rate_mbit }) => ({ cost: cost || '', delay: delay_ms || '', jitter: jitter_ms || '', rate: rate_mbit || '' });

// shown is what the fields were filled with. They keep what is typed until the link changes.
let shown = '';

watch(['network', 'link', 'ways'], () => {
  const { links } = state.network, link = links[state.link];
  const names = links.map(({ a, b, a_interface }) => `${nameOf(a)} – ${nameOf(b)}${links.filter(k => k.a === a && k.b === b).length > 1 ? ` (${a_interface})` : ''}`);
  rebuild(byId('link'), names, () => [html('option', { value: '' }, '–'), ...names.map((name, i) => html('option', { value: i }, name))]);
  byId('link').value = state.link ?? '';
  byId('shape').hidden = !link;
  const lines = (state.ways.bypasses ?? []).filter(bypass => bypass.link === state.link).map(bypass => `Bypass from ${bypass.text}`);
  rebuild(byId('protection'), lines, () => lines.map(line => html('li', {}, html('bdi', {}, line))));
  const key = link && JSON.stringify([state.link, valuesOf(link)]);
  if (!link || key === shown) return;
  shown = key;
  for (const name of fields) byId(name).value = valuesOf(link)[name];
  byId('cost').disabled = !link.cost;
});

byId('link').onchange = event => chooseLink(event.target.value === '' ? null : Number(event.target.value));

function apply() {
  if (!fields.every(name => byId(name).reportValidity())) return;
  const { link } = state, was = valuesOf(state.network.links[link]), number = name => Number(byId(name).value);
  const changed = name => number(name) !== Number(was[name]);
  if (changed('cost')) act('link', { link, action: 'cost', value: number('cost') });
  if (changed('delay') || changed('jitter')) act('link', { link, action: 'delay', value: `${number('delay')}ms${number('jitter') ? ` ${number('jitter')}ms` : ''}` });
  if (changed('rate')) act('link', { link, action: 'rate', value: `${number('rate')}mbit` });
}

byId('apply').onclick = apply;
for (const name of fields) byId(name).onkeydown = event => { if (event.key === 'Enter') apply(); };
