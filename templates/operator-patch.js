// Brings a part of the page up to date by changing only what differs, so that focus, selections and typed
// text survive an update.

const shown = new Map(); // The HTML that each part was last given.

export const element = (id) => document.getElementById(id);

export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

// `parts` maps an element's id to its content. The service has escaped all text in it.
export function patchParts(parts) {
  const focused = document.activeElement;
  const section = focused?.closest("section[tabindex]");
  for (const [id, html] of Object.entries(parts)) {
    if (shown.get(id) === html) continue;
    shown.set(id, html);
    const template = document.createElement("template");
    template.innerHTML = html;
    patchChildren(element(id), template.content);
  }
  // If the focused element has gone, the keyboard goes on from its section and not from the top of the page.
  if (focused && focused !== document.activeElement) {
    (focused.isConnected ? focused : section)?.focus({ preventScroll: true });
  }
}

// Nodes correspond if they have the same tag and key. Those without a key correspond in order.
const keyOf = (node) => `${node.nodeName} ${node.dataset?.key ?? node.id ?? ""}`;

function patchChildren(parent, wanted) {
  const spare = new Map();
  for (const node of parent.childNodes) spare.set(keyOf(node), [...(spare.get(keyOf(node)) ?? []), node]);
  const nodes = [...wanted.childNodes].map((node) => {
    const old = spare.get(keyOf(node))?.shift();
    return old ? patchNode(old, node) : node;
  });
  for (const node of [...spare.values()].flat()) node.remove();
  let place = parent.firstChild;
  for (const node of nodes) {
    if (node === place) place = place.nextSibling;
    else parent.insertBefore(node, place);
  }
}

function patchNode(old, wanted) {
  if (old.nodeType !== Node.ELEMENT_NODE) {
    setText(old, wanted.textContent);
    return old;
  }
  // Whether a list is unfolded is the reader's choice.
  for (const name of old.getAttributeNames()) {
    if (name !== "open" && !wanted.hasAttribute(name)) old.removeAttribute(name);
  }
  for (const { name, value } of wanted.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  // What is inside a view belongs to the script that draws the charts.
  if (!old.classList.contains("view")) patchChildren(old, wanted);
  return old;
}
