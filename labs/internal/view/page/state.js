// All that the page knows. Nodes and links go by their indexes.

export const state = {
  // From the server.
  network: null, drawing: {}, ways: {}, flow: null, table: '',
  // The part of the flow that the map shows.
  course: null,
  // The user's choices.
  protocol: null, topic: 'routes', placing: 'coordinates', selected: null, link: null, from: null, to: null,
  // The link that is pointed at, and how many labels in view have found no room.
  pointed: null, missing: 0,
  // The map's zoom, its shift in pixels, and its size.
  camera: { zoom: 1, x: 0, y: 0 }, size: [0, 0],
  // lost says why the server cannot be asked, and refusal why an action failed.
  lost: '', refusal: '',
};

const watchers = [];

// watch calls draw whenever one of the keys has changed.
export function watch(keys, draw) {
  watchers.push({ keys, draw });
}

export function update(changes) {
  const changed = Object.keys(changes).filter(key => JSON.stringify(state[key]) !== JSON.stringify(changes[key]));
  for (const key of changed) state[key] = changes[key];
  for (const { keys, draw } of watchers) {
    const ready = state.network || !keys.includes('network');
    if (ready && keys.some(key => changed.includes(key))) draw();
  }
}

export const nameOf = node => state.network.nodes[node].name;
