// Builds the page from data. Strings only ever become text nodes, so none can turn into markup.

export const byId = (id) => document.getElementById(id);

/** An element. `on…` properties are its handlers, and the others its attributes. */
export function h(tag, properties = {}, ...children) {
  const element = document.createElement(tag);
  element.handlers = {};
  for (const [name, value] of Object.entries(properties)) {
    if (name.startsWith("on")) element[name] = element.handlers[name] = value;
    else if (isShown(value)) element.setAttribute(name, value === true ? "" : value);
  }
  element.append(...children.flat().filter(isShown));
  return element;
}

const isShown = (value) => value !== null && value !== undefined && value !== false;

/**
 * Makes `parent` hold `children`, and keeps the elements that it has where it can: focus, scroll
 * and a click that has begun all survive an update. An element with a `data-key` is only ever
 * kept for that same key, so a button never comes to stand for something else.
 */
export function update(parent, ...children) {
  const restoreFocus = keepFocus(parent);
  fill(parent, children);
  restoreFocus();
}

/**
 * Notes the focus, if it is within `parent`. The result gives it back: to the same element, to the
 * button that has taken its `data-slot`, or else to the nearest part of the screen around it.
 */
export function keepFocus(parent) {
  const focused = document.activeElement;
  if (focused === document.body || !parent.contains(focused)) return () => {};
  const [slot, around] = [focused.dataset.slot, focused.parentElement.closest("[tabindex]")];
  return () => {
    if (document.activeElement !== document.body) return;
    const heir = slot && [...parent.querySelectorAll("[data-slot]")].find((other) => other.dataset.slot === slot);
    [focused, heir, around].find((element) => element?.isConnected && !element.disabled)?.focus({ preventScroll: true });
  };
}

function fill(parent, children) {
  const wanted = children.flat().filter(isShown);
  const nodes = wanted.map((child) => (child instanceof Node ? child : new Text(child)));
  const keys = new Set(nodes.map(keyOf));
  for (const old of [...parent.children]) if (keyOf(old) && !keys.has(keyOf(old))) old.remove();
  const kept = new Map([...parent.children].map((old) => [keyOf(old), old]));
  nodes.forEach((node, i) => {
    const present = parent.childNodes[i];
    const old = keyOf(node) ? kept.get(keyOf(node)) : present;
    const fits = old?.nodeName === node.nodeName && keyOf(old) === keyOf(node);
    if (fits) copy(node, old);
    if (!fits || old !== present) parent.insertBefore(fits ? old : node, present ?? null);
  });
  while (parent.childNodes.length > nodes.length) parent.lastChild.remove();
}

const keyOf = (node) => node.dataset?.key;

function copy(node, old) {
  if (node instanceof Text) {
    if (old.data !== node.data) old.data = node.data;
    return;
  }
  for (const name of old.getAttributeNames()) if (!node.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of node.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  for (const name of Object.keys(old.handlers)) old[name] = null;
  Object.assign(old, (old.handlers = node.handlers));
  fill(old, [...node.childNodes]);
}

export const button = (label, onclick, properties = {}) =>
  h("button", { type: "button", "data-key": label, onclick, ...properties }, label);

export const choice = (properties, options) =>
  h("select", properties, options.map(([value, label]) => h("option", { value }, label)));

/** `heads` are titles, or [title, class]. A row is {key, cells, class}. */
export function table(heads, rows) {
  const columns = heads.map((head) => [head].flat());
  const cell = (content, i) => h("td", { class: columns[i][1] }, content);
  return h(
    "table", {},
    h("thead", {}, h("tr", {}, columns.map(([title, kind]) => h("th", { class: kind }, title)))),
    h("tbody", {}, rows.map((row) => h("tr", { "data-key": row.key, class: row.class }, row.cells.map(cell)))),
  );
}

/** Scrolls a list to its selected row when that changes, and leaves it to the user in between. */
export function reveal(list) {
  const row = list.querySelector(".is-selected");
  if (row && row.dataset.key !== list.revealed) {
    const [at, within] = [row, list].map((element) => element.getBoundingClientRect());
    if (at.top < within.top + at.height || at.bottom > within.bottom) list.scrollTop += at.top - within.top - within.height / 2;
  }
  list.revealed = row?.dataset.key;
}

export const emptyNote = (text) => h("p", { class: "empty-note" }, text);
