// Text only ever reaches the page as text nodes.

export const $ = (selector, within = document) => within.querySelector(selector);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Rewriting equal text would clear a selection, and make screen readers repeat it.
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

export function setPressed(button, pressed) {
  button.setAttribute("aria-pressed", pressed);
}

// Gives `parent` one child for each item, reusing those that it has.
export function showEach(parent, items, make, fill) {
  while (parent.children.length > items.length) parent.lastElementChild.remove();
  while (parent.children.length < items.length) parent.append(make());
  items.forEach((item, place) => fill(parent.children[place], item));
}

export function showPairs(list, pairs) {
  const make = () => element("div", {}, element("dt"), element("dd"));
  showEach(list, pairs, make, (row, pair) => pair.forEach((text, i) => setText(row.children[i], text)));
}

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
