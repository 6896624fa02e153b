// The room that text takes on the map, and what is taken already.

const ruler = document.createElement('canvas').getContext('2d');
const widths = new Map();

// width is that of text one pixel high.
export function width(text, bold = false) {
  const font = `${bold ? 'bold ' : ''}100px system-ui, sans-serif`;
  if (!widths.has(font + text)) {
    ruler.font = font;
    widths.set(font + text, ruler.measureText(text).width / 100);
  }
  return widths.get(font + text);
}

export const around = ([x, y], w, h = w) => ({ x: x - w / 2, y: y - h / 2, w, h });

export const overlap = (a, b) => a.x < b.x + b.w && b.x < a.x + a.w && a.y < b.y + b.h && b.y < a.y + a.h;

export const nearestIn = (box, [x, y]) => [Math.max(box.x, Math.min(box.x + box.w, x)), Math.max(box.y, Math.min(box.y + box.h, y))];

export const apart = (p, q) => Math.hypot(p[0] - q[0], p[1] - q[1]);

// trail covers a line with small boxes.
export function trail(p, q, size) {
  const count = Math.max(1, Math.ceil(apart(p, q) / size));
  return Array.from({ length: count + 1 }, (_, i) => around(p.map((v, axis) => v + (q[axis] - v) * i / count), size));
}

const cell = 32;

// Room holds boxes in a grid, so that a large map is searched quickly.
export class Room {
  cells = new Map();

  *keys({ x, y, w, h }) {
    for (let i = Math.floor(x / cell); i * cell <= x + w; i++) {
      for (let j = Math.floor(y / cell); j * cell <= y + h; j++) yield i * 65536 + j;
    }
  }

  // take notes whose the boxes are.
  take(boxes, owner) {
    for (const box of boxes) {
      for (const key of this.keys(box)) this.cells.set(key, [...this.cells.get(key) ?? [], { ...box, owner }]);
    }
  }

  // touched counts the boxes in the way, leaving out one owner's.
  touched(boxes, except = null) {
    let count = 0;
    for (const box of boxes) {
      for (const key of this.keys(box)) {
        for (const other of this.cells.get(key) ?? []) count += other.owner !== except && overlap(box, other);
      }
    }
    return count;
  }
}
