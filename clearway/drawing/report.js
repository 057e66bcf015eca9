// Draws the charts of a report from the data that the page carries.

import { Clock } from "./clock.js";
import { html } from "./dom.js";
import { LEFT } from "./frame.js";
import { drawPlatforms } from "./platforms.js";
import { drawTimeDistance } from "./time_distance.js";
import { Range, Viewport } from "./viewport.js";

/** @type {(() => void)[]} */
const redraws = [];
const time = new Range(0, 0, 60);

for (const host of document.querySelectorAll("div.drawing")) {
  const data = JSON.parse(host.firstElementChild?.textContent ?? "");
  const clock = new Clock(data.offsets);
  const [bar, plot] = [
    html("p", { class: "controls" }),
    html("div", { class: data.lines ? "plot tall" : "plot" }),
  ];
  const distance = new Range(0, 0, 100);
  const choice = html("select", { "aria-label": "Line" });
  const viewport = new Viewport(plot, {
    label: data.lines ? "Time-distance graph" : "Platform occupation",
    across: time,
    down: data.lines && distance,
    left: LEFT,
    moved() {
      for (const redraw of redraws) redraw();
    },
    draw() {
      time.follow(data.span_s[0], data.span_s[1]);
      if (!data.lines) drawPlatforms(viewport, time, clock, data);
      else if (data.lines.length) {
        drawTimeDistance(viewport, time, distance, clock, {
          line: data.lines[choice.selectedIndex],
          runs: data.runs,
        });
      }
    },
  });
  for (const line of data.lines ?? []) choice.append(html("option", {}, line.title));
  choice.onchange = () => {
    distance.moved = false;
    viewport.redraw();
  };
  redraws.push(() => viewport.redraw());
  bar.append(...(data.lines ? [choice] : []), viewport.buttons);
  host.append(bar, plot);
}
