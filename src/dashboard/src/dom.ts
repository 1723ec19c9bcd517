// The only ways in which the page is changed. They make text nodes, so nothing from the broker is ever markup.

type Child = Node | string;

export function byId(id: string): HTMLElement {
  const found = document.getElementById(id);
  if (!found) throw new Error(`the page has no #${id}`);
  return found;
}

export function element<Tag extends keyof HTMLElementTagNameMap>(
  tag: Tag,
  className = "",
  ...children: Child[]
) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/** Leaves equal content alone, which keeps selection and focus, and keeps screen readers quiet. */
export function fill(parent: Element, ...children: Child[]): void {
  const nodes = children.map((child) => (typeof child === "string" ? new Text(child) : child));
  const same =
    nodes.length === parent.childNodes.length &&
    nodes.every((node, i) => node.isEqualNode(parent.childNodes.item(i)));
  if (!same) parent.replaceChildren(...nodes);
}

/** One entry of a description list. */
export function term(name: string, ...description: Child[]): HTMLElement {
  return element("div", "", element("dt", "", name), element("dd", "", ...description));
}
