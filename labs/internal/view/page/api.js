// Talking to the server.

import { state, update } from './state.js';

const token = location.hash.slice(1);
addEventListener('hashchange', () => location.reload());

async function call(method, name, parameters = {}) {
  const response = await fetch(`api/${name}?${new URLSearchParams(parameters)}`, {
    method, headers: { Authorization: `Bearer ${token}` },
  }).catch(() => {
    throw new Error('keiro lab view has ended, or cannot be reached');
  });
  if (!response.ok) throw new Error((await response.text()).trim());
  return response.json();
}

export const get = (name, parameters) => call('GET', name, parameters);

const wakers = [];
let generation = 0, acting = 0, queue = Promise.resolve();

// refresh asks for everything again. Answers to earlier questions are dropped.
export function refresh() {
  generation++;
  for (const wake of wakers) wake();
}

// act changes the lab. Actions keep their order.
export function act(name, parameters) {
  acting++;
  update({ refusal: '' });
  queue = queue.then(() => call('POST', name, parameters))
    .catch(error => update({ refusal: error.message }))
    .then(() => { acting--; refresh(); });
}

export const busy = () => acting > 0;

// poll applies what ask returns, for ever. It rests for longer when answers are
// slow, so that watching a large lab does not starve it.
export async function poll(period, ask, { whenHidden = false } = {}) {
  let wake = () => {};
  wakers.push(() => wake());
  for (;;) {
    const asked = generation, start = performance.now();
    if (whenHidden || !document.hidden || !state.network) {
      const changes = await ask().catch(error => ({ lost: error.message }));
      if (asked !== generation) continue;
      update(changes);
    }
    const rest = Math.min(5000, Math.max(period, 3 * (performance.now() - start)));
    await new Promise(resolve => { wake = resolve; setTimeout(resolve, rest); });
  }
}
