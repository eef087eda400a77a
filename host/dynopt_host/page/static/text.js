// Building the page. Strings only ever become text nodes, so users' text is never markup.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className });
  node.append(...children.filter((child) => child !== null));
  return node;
}

/** Replaces a node's children if they differ, so that a selection or a click outlives a refresh. */
export function fill(node, ...children) {
  const same = (child, index) => child.isEqualNode(node.childNodes[index]);
  if (children.length !== node.childNodes.length || !children.every(same))
    node.replaceChildren(...children);
}

export const count = (whole) => whole.toLocaleString("en");
export const clock = (seconds) =>
  new Date(1000 * seconds).toISOString().slice(0, 19).replace("T", " ");

export function number(value, digits = 6) {
  const rounded = Number(value.toPrecision(digits));
  const plain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e9);
  return plain ? String(rounded) : rounded.toExponential();
}
