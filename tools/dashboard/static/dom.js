// Describes elements as data, and changes the page to match. Text only ever becomes a text node,
// so no name can turn into markup. Elements are kept, and with them focus, scrolling and a click
// that is under way.

const SVG = "http://www.w3.org/2000/svg";
const described = new WeakMap();

export const byId = (id) => document.getElementById(id);

/** An element. `key` tells it from its siblings, and `style` is an object. */
export function h(tag, { key, style = {}, ...attributes } = {}, ...children) {
  return { tag, key, style, attributes, children };
}

export function render(parent, ...children) {
  const wanted = children.flat(Infinity).filter((child) => child || child === 0);
  const spare = new Map([...parent.childNodes].map((node) => [described.get(node)?.id, node]));
  const nodes = wanted.map((child, index) => {
    const id = `${child.tag}:${child.key === undefined ? index : `key:${child.key}`}`;
    const node = spare.get(id) ?? create(child, parent);
    spare.delete(id);
    update(node, child);
    described.set(node, { id, child });
    return node;
  });
  const kept = new Set(nodes);
  for (const node of [...parent.childNodes]) if (!kept.has(node)) node.remove();
  nodes.forEach((node, index) => {
    if (parent.childNodes[index] !== node)
      parent.insertBefore(node, parent.childNodes[index] ?? null);
  });
}

export const classes = (...names) => names.filter(Boolean).join(" ");

/** Calls `handler` with the value of `data-<name>` when something that has one is clicked. */
export function onClick(name, handler) {
  document.addEventListener("click", (event) => {
    const target = event.target.closest(`[data-${name}]`);
    if (target) handler(target.getAttribute(`data-${name}`));
  });
}

function create(child, parent) {
  if (!child.tag) return document.createTextNode("");
  const isDrawn = child.tag === "svg" || parent.namespaceURI === SVG;
  return isDrawn ? document.createElementNS(SVG, child.tag) : document.createElement(child.tag);
}

function update(node, child) {
  if (!child.tag) {
    if (node.data !== String(child)) node.data = child;
    return;
  }
  const before = described.get(node)?.child ?? { attributes: {}, style: {} };
  for (const [name, value] of changes(before.attributes, child.attributes)) {
    if (value === undefined || value === null || value === false) node.removeAttribute(name);
    else node.setAttribute(name, value);
  }
  for (const [name, value] of changes(before.style, child.style)) {
    node.style.setProperty(name, value ?? "");
  }
  render(node, child.children);
}

function changes(before, after) {
  return Object.keys({ ...before, ...after })
    .filter((name) => before[name] !== after[name])
    .map((name) => [name, after[name]]);
}
