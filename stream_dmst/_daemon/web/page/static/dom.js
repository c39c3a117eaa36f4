// Everything is built from nodes and text, never from markup, so a name cannot become HTML.

export const byId = (id) => document.getElementById(id);

/** `element("span.muted", "text", child)`. Children that are false or null are left out. */
export function element(description, ...children) {
  const [tag, ...classes] = description.split(".");
  const made = document.createElement(tag);
  made.classList.add(...classes);
  made.append(...children.filter(Boolean));
  return made;
}

export function button(action, ...children) {
  const made = element("button", ...children);
  made.addEventListener("click", action);
  return made;
}

/** Sets the text only if it differs, which keeps a selection and keeps screen readers quiet. */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** Sets the children only if they differ, which keeps the focus and a click in progress. */
export function setChildren(target, ...children) {
  const fresh = target.cloneNode(false);
  fresh.append(...children.filter(Boolean));
  if (!fresh.isEqualNode(target)) target.replaceChildren(...fresh.childNodes);
}
