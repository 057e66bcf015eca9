// Pages are built as trees, so that users' text can only ever be text.

/** @typedef {Record<string, string | number | boolean | undefined>} Attributes */
/** @typedef {Node | string} Child */

/**
 * @template {Element} E
 * @param {E} element @param {Attributes} attributes @param {Child[]} children
 */
function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== false && value !== undefined) {
      element.setAttribute(name, typeof value === "number" ? rounded(value) : String(value));
    }
  }
  element.append(...children);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {Child[]} children
 */
export function html(tag, attributes = {}, ...children) {
  return filled(document.createElement(tag), attributes, children);
}

/**
 * @template {keyof SVGElementTagNameMap} Tag
 * @param {Tag} tag @param {Attributes} attributes @param {Child[]} children
 */
export function svg(tag, attributes = {}, ...children) {
  return filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {number} value */
function rounded(value) {
  return String(Math.round(value * 10) / 10);
}

/** The `d` of a path. @param {import("./types.js").Point[]} points */
export function through(points) {
  return points.map(([x, y], n) => `${n ? "L" : "M"}${rounded(x)} ${rounded(y)}`).join("");
}

/** @param {number} value @param {number} least @param {number} most */
export function clamp(value, least, most) {
  return Math.max(least, Math.min(most, value));
}

/** @param {string} text @param {number} most */
export function shortened(text, most) {
  return text.length > most ? `${text.slice(0, most - 1)}…` : text;
}

/** Linear between the points, and level beyond them. @param {import("./types.js").Point[]} points @param {number} x */
export function interpolate(points, x) {
  const next = points.findIndex(([at]) => at >= x);
  if (next <= 0) return points[next ? points.length - 1 : 0][1];
  const [[x1, y1], [x2, y2]] = [points[next - 1], points[next]];
  return y1 + ((y2 - y1) * (x - x1)) / (x2 - x1);
}

/** The `d` of a conflict's mark. @param {number} x @param {number} y */
export function diamond(x, y) {
  return `M${rounded(x)} ${rounded(y - 6)}l6 6l-6 6l-6 -6Z`;
}
