// Builds and updates elements. Every string that reaches the page passes through
// here and becomes a text node, with whatever could hide or reorder text spelled out.

const unseen = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}\p{Default_Ignorable_Code_Point}\u2800]/gu;
// Emoji and the Arabic and Indic scripts are misspelled without their joiners.
const joiner = /(?<=[\p{Extended_Pictographic}\p{Emoji_Modifier}\p{Script=Arabic}\p{M}])[\u200c\u200d\ufe0f]/uy;
// Past this many in one string they are spelled out in plain text: an element for
// each would let a stranger stall the page.
const mostMarks = 8;

function isJoiner(text, index) {
  joiner.lastIndex = index;
  return joiner.test(text);
}

const hex = (code) => code.toString(16).padStart(4, "0");
const numberOf = (char) => `U+${hex(char.codePointAt(0)).toUpperCase()}`;

function textNodes(text) {
  const nodes = [];
  let shown = 0;
  for (const { 0: char, index } of text.matchAll(unseen)) {
    if (isJoiner(text, index)) continue;
    if (nodes.length === 2 * mostMarks) break;
    nodes.push(new Text(text.slice(shown, index)), h("span", { class: "unseen" }, numberOf(char)));
    shown = index + char.length;
  }
  const rest = text.slice(shown);
  return [...nodes, new Text(rest.replace(unseen, (char, index) => (isJoiner(rest, index) ? char : `[${numberOf(char)}]`)))];
}

/** Shows a value as JSON, with JSON's own escapes for the unseen, so that a copy is the same value. */
export function json(value) {
  const escape = (char) => (char === "\n" ? char : char.split("").map((unit) => `\\u${hex(unit.charCodeAt(0))}`).join(""));
  return h("pre", {}, new Text(JSON.stringify(value, null, 2).replace(unseen, escape)));
}

function toNodes(children) {
  return [children].flat(Infinity).flatMap((child) => {
    if (child instanceof Node) return child;
    if (child === undefined || child === null || child === false || child === "") return [];
    return textNodes(typeof child === "string" ? child : JSON.stringify(child));
  });
}

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element[name] = value;
    else if (name === "href" && !/^(#|https?:\/\/)/.test(value)) throw new Error("refusing a link that is not to a page");
    else if (value !== undefined && value !== false) element.setAttribute(name, value === true ? "" : value);
  }
  for (const node of toNodes(children)) element.append(node);
  return element;
}

/** Makes an element. Children may be nested in arrays, and empty ones are left out. */
export function h(tag, attributes = {}, ...children) {
  return fill(document.createElement(tag), attributes, children);
}

/** Is h for SVG. */
export function svg(tag, attributes = {}, ...children) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** Wraps a stranger's words, so that their direction does not spread to ours. */
export const foreign = (text) => h("bdi", {}, text);

/** Replaces an element's children. */
export function show(parent, ...children) {
  parent.replaceChildren(...toNodes(children));
}

/**
 * Is show, but keeps the nodes that are there already, and with them the focus, the
 * selection and what is unfolded. Entries of a list that can shift need a data-key.
 */
export function patch(parent, ...children) {
  patchNodes(parent, toNodes(children));
}

function patchNodes(parent, wanted) {
  const keyOf = (node) => node.dataset?.key;
  const keys = new Set(wanted.map(keyOf));
  const keyed = new Map();
  for (const child of [...parent.children].filter(keyOf)) {
    if (keys.has(keyOf(child))) keyed.set(keyOf(child), child);
    else child.remove();
  }
  let place = parent.firstChild;
  for (const fresh of wanted) {
    const old = keyOf(fresh) ? keyed.get(keyOf(fresh)) : place;
    const fits = old?.nodeName === fresh.nodeName && keyOf(old) === keyOf(fresh);
    if (fits) update(old, fresh);
    if (fits && old === place) place = place.nextSibling;
    else parent.insertBefore(fits ? old : fresh, place);
  }
  while (place) {
    const surplus = place;
    place = place.nextSibling;
    surplus.remove();
  }
}

function update(old, fresh) {
  if (old instanceof Text) {
    if (old.data !== fresh.data) old.data = fresh.data;
    return;
  }
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !fresh.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  old.onclick = fresh.onclick;
  patchNodes(old, [...fresh.childNodes]);
}
