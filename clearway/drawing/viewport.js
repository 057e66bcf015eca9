import { clamp, html, svg } from "./dom.js";

const STEP = 1.4;
const CLICK_PX = 4;

/** The part of a quantity that is in view. */
export class Range {
  /** @param {number} from @param {number} to @param {number} least The narrowest it may be. */
  constructor(from, to, least) {
    this.from = from;
    this.to = to;
    this.least = least;
    /** Whether someone has moved it, so that it is no longer to follow the data. */
    this.moved = false;
  }

  get span() {
    return this.to - this.from;
  }

  /** @param {number} from @param {number} to */
  follow(from, to) {
    if (!this.moved) [this.from, this.to] = [from, Math.max(to, from + this.least)];
  }

  /** @param {number} share Of the span. */
  pan(share) {
    const by = share * this.span;
    [this.from, this.to, this.moved] = [this.from + by, this.to + by, true];
  }

  /** @param {number} factor @param {number} share Where in the span it stays fixed. */
  zoom(factor, share) {
    const fixed = this.from + share * this.span;
    const span = clamp(this.span / factor, this.least, this.least * 5000);
    [this.from, this.to, this.moved] = [fixed - share * span, fixed + (1 - share) * span, true];
  }
}

/** A picture that can be dragged and zoomed, by pointer or by keys. It redraws once a frame. */
export class Viewport {
  /**
   * @param {HTMLElement} host
   * @param {object} options
   * @param {string} options.label
   * @param {Range} options.across
   * @param {Range} [options.down] Zoomed with Shift, or with the other if `together`.
   * @param {boolean} [options.together]
   * @param {number} [options.left] The room for labels.
   * @param {() => void} options.draw
   * @param {() => void} [options.moved] For whoever shares a range.
   * @param {(x: number, y: number, target: Element, shift: boolean) => void} [options.pick]
   */
  constructor(host, options) {
    this.options = options;
    this.left = options.left ?? 0;
    this.width = this.height = 0;
    /** Screen pixels for each of the picture's. */
    this.scale = 1;
    this.due = false;
    this.picture = svg("svg", {
      role: "img",
      tabindex: 0,
      "aria-label": `${options.label}. Arrows pan, plus and minus zoom, and Home resets.`,
    });
    const button = (
      /** @type {string} */ text,
      /** @type {string} */ label,
      /** @type {string} */ key,
    ) => {
      const element = html(
        "button",
        { type: "button", title: label, "aria-label": `${label}: ${options.label}` },
        text,
      );
      element.onclick = () => this.press(key, false);
      return element;
    };
    this.buttons = html(
      "span",
      { class: "zoom" },
      button("−", "Zoom out", "-"),
      button("+", "Zoom in", "+"),
      button("Reset", "Reset", "Home"),
    );
    host.append(this.picture);
    new ResizeObserver(() => this.redraw()).observe(this.picture);
    this.listen();
  }

  redraw() {
    if (this.due) return;
    this.due = true;
    requestAnimationFrame(() => {
      this.due = false;
      const { width, height } = this.picture.getBoundingClientRect();
      this.scale = Number(getComputedStyle(this.picture).getPropertyValue("--scale")) || 1;
      [this.width, this.height] = [width / this.scale, height / this.scale];
      if (this.width > this.left) this.options.draw();
      this.picture.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    });
  }

  listen() {
    const { picture, options } = this;
    const at = (/** @type {MouseEvent} */ event) => {
      const box = picture.getBoundingClientRect();
      return {
        x: (event.clientX - box.left) / this.scale,
        y: (event.clientY - box.top) / this.scale,
      };
    };
    picture.onkeydown = (event) => {
      if (!event.ctrlKey && !event.metaKey && this.press(event.key, event.shiftKey))
        event.preventDefault();
    };
    picture.onwheel = (event) => {
      // Until it has been clicked, the wheel scrolls the page.
      if (document.activeElement !== picture && !event.ctrlKey) return;
      event.preventDefault();
      const { x, y } = at(event);
      const factor = (event.deltaY || event.deltaX) < 0 ? STEP : 1 / STEP;
      this.zoom(
        factor,
        (x - this.left) / (this.width - this.left),
        y / this.height,
        event.shiftKey,
      );
    };
    picture.onpointerdown = (down) => {
      let last = at(down);
      let dragged = false;
      const target = /** @type {Element} */ (down.target);
      picture.setPointerCapture(down.pointerId);
      picture.onpointermove = (event) => {
        const { x, y } = at(event);
        dragged ||= Math.hypot(x - last.x, y - last.y) > CLICK_PX;
        if (!dragged) return;
        this.pan((last.x - x) / (this.width - this.left), (last.y - y) / this.height);
        last = { x, y };
      };
      picture.onlostpointercapture = () => {
        picture.onpointermove = null;
        if (!dragged) options.pick?.(last.x, last.y, target, down.shiftKey);
      };
    };
  }

  /** @param {string} key @param {boolean} shift @returns Whether it is one of ours. */
  press(key, shift) {
    const { across, down } = this.options;
    if (key === "ArrowLeft" || key === "ArrowRight") this.pan(key === "ArrowLeft" ? -0.1 : 0.1, 0);
    else if (down && (key === "ArrowUp" || key === "ArrowDown")) {
      if (shift) this.zoom(key === "ArrowUp" ? STEP : 1 / STEP, 0.5, 0.5, true);
      else this.pan(0, key === "ArrowUp" ? -0.1 : 0.1);
    } else if ("+=-".includes(key)) this.zoom(key === "-" ? 1 / STEP : STEP, 0.5, 0.5, false);
    else if (key === "Home") {
      across.moved = false;
      if (down) down.moved = false;
      this.changed();
    } else return false;
    return true;
  }

  /** @param {number} x @param {number} y As shares of what is in view. */
  pan(x, y) {
    const { across, down, together } = this.options;
    across.pan(x);
    if (together || down?.moved) down?.pan(y);
    this.changed();
  }

  /** @param {number} factor @param {number} x @param {number} y @param {boolean} vertical */
  zoom(factor, x, y, vertical) {
    const { across, down, together } = this.options;
    if (together || !vertical) across.zoom(factor, x);
    if (together || vertical) down?.zoom(factor, y);
    this.changed();
  }

  changed() {
    this.redraw();
    this.options.moved?.();
  }
}
