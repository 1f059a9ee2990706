// The tabs under the inspector. Only the open one is drawn, and only its data is asked for.

import { byId, h } from "../dom.js";
import { store, watch, wishFor } from "../store.js";
import { events } from "./events.js";
import { fleet } from "./fleet.js";
import { reservations } from "./reservations.js";
import { schedule } from "./schedule.js";
import { shift } from "./shift.js";
import { ships } from "./ships.js";
import { tasks } from "./tasks.js";
import { whatIf } from "./what-if.js";

/** Each has an id, a title, its `content`, its `wish`, the parts that it `watches` and `render`. */
const PANELS = [schedule, ships, reservations, fleet, tasks, events, shift, whatIf];
let open = null;

for (const panel of PANELS) {
  const { id, title, content } = panel;
  panel.tab = h("button", { id: `${id}-tab`, role: "tab", "aria-controls": id, onclick: () => show(panel) }, title);
  panel.element = h("div", { id, role: "tabpanel", "aria-labelledby": `${id}-tab` }, content);
  byId("tabs").append(panel.tab);
  byId("panels").append(panel.element);
  watch(panel.watches, () => panel === open && store.frame && panel.render());
}

function show(chosen) {
  open = chosen;
  for (const panel of PANELS) {
    panel.tab.setAttribute("aria-selected", panel === chosen);
    panel.tab.tabIndex = panel === chosen ? 0 : -1;
    panel.element.hidden = panel !== chosen;
  }
  wishFor({ panel: null, search: "", ...chosen.wish?.() });
  if (store.frame) chosen.render();
}

byId("tabs").onkeydown = ({ key }) => {
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (!step) return;
  const offered = PANELS.filter((panel) => !panel.tab.hidden);
  show(offered.at((offered.indexOf(open) + step) % offered.length));
  open.tab.focus();
};

watch(["layout"], ({ layout }) => {
  whatIf.tab.hidden = Boolean(layout.replay || layout.shadow);
  ships.tab.hidden = shift.tab.hidden = Boolean(layout.shadow);
});

show(schedule);
