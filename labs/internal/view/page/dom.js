// Making elements. Strings become text nodes and never markup.

export const byId = id => document.getElementById(id);

// set leaves equal values alone, as writing one costs a new layout.
export function set(element, attributes) {
  for (const [name, value] of Object.entries(attributes)) {
    if (element.getAttribute(name) !== String(value)) element.setAttribute(name, value);
  }
}

function fill(element, attributes, children) {
  set(element, attributes);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS('http://www.w3.org/2000/svg', tag), attributes, children);

// setText leaves equal text alone, and with it the user's selection.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const shown = new WeakMap();

// rebuild replaces an element's children only when their data has changed, and
// keeps the keyboard's place among them.
export function rebuild(element, data, build) {
  const key = JSON.stringify(data);
  if (shown.get(element) === key) return;
  shown.set(element, key);
  const buttons = () => [...element.querySelectorAll('button')];
  const focused = buttons().indexOf(document.activeElement);
  element.replaceChildren(...build());
  buttons()[focused]?.focus();
}

export function tabs(element, names, chosen, choose) {
  rebuild(element, [names, chosen], () => names.map(name => {
    const button = html('button', { 'aria-pressed': name === chosen }, name);
    button.onclick = () => choose(name);
    return button;
  }));
}

// tinted gives an element the nth of a series of colours that differ well.
export function tinted(element, n) {
  element.style.setProperty('--colour', `oklch(var(--tint) 0.15 ${(258 + n * 137.5) % 360})`);
  return element;
}

export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;
