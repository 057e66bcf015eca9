// The console's entry point: starts its parts, and connects them to the gateway.

import { startCharts } from "./charts.js";
import { startDiagram } from "./diagram.js";
import { showLink, startHeader } from "./header.js";
import { follow } from "./link.js";
import { startLists } from "./lists.js";
import { startPanel } from "./panel.js";
import { select } from "./state.js";
import { byId } from "./widgets.js";

/** @returns {Promise<string>} */
function askForToken() {
  const dialog = /** @type {HTMLDialogElement} */ (byId("sign-in"));
  const token = /** @type {HTMLInputElement} */ (byId("token"));
  byId("wrong").hidden = !sessionStorage.getItem("token");
  token.value = "";
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.onclose = () => resolve(token.checkValidity() ? token.value : "");
  });
}

startHeader();
startDiagram();
startCharts();
startLists();
startPanel();
document.onkeydown = (event) => {
  if (event.key === "Escape") select([]);
};
follow(showLink, askForToken);
