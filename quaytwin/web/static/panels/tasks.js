// The task table, a page at a time, and the upload of a task list.

import { hasRight, mayAct, NOT_YOUR_ROLE } from "../controls.js";
import { upload, uploadAs } from "../controls/upload.js";
import { button, choice, emptyNote, h, reveal, table, update } from "../dom.js";
import { absent, assumptions, forecast, moment, NONE, words, yardPlace } from "../format.js";
import { machineLink } from "../inspector.js";
import { isLive, openTask, store, wishFor } from "../store.js";

const PAGE = 100;
const GROUPS = ["all", "under_way", "queued", "finished"].map((group) => [group, words(group)]);
let offset = 0;

function turnTo(row) {
  offset = row;
  wishFor(tasks.wish());
  list.scrollTop = 0;
}

const group = choice({ "aria-label": "Which tasks", onchange: () => turnTo(0) }, GROUPS);
const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search the tasks", maxlength: 200, oninput: () => turnTo(0) });
const file = h("input", { type: "file", hidden: true });
const MODES = [["", "Add"], ["amend", "Amend"], ["replace", "Replace"]];
const mode = choice({ "aria-label": "What an upload does" }, MODES);
const tools = h("div", { class: "buttons" });
const list = h("div", { class: "scrolls" });

function chooser(label, send, title) {
  async function onchange() {
    if (file.files.length) await send(file.files[0], mode.value ? { [mode.value]: true, dry_run: true } : {});
    file.value = ""; // or the same file, once mended, could not be chosen again
  }
  return isLive() && button(label, () => Object.assign(file, { onchange }).click(), { disabled: !mayAct() || !hasRight("tasks"), title: hasRight("tasks") ? title : NOT_YOUR_ROLE });
}

export function showTasks(sought) {
  [group.value, search.value, offset] = ["all", sought, 0];
  tasks.tab.click();
}

export const tasks = {
  id: "tasks",
  title: "Tasks",
  content: [h("div", { class: "toolbar buttons" }, group, search, h("span", { class: "spacer" }), tools, mode, file), list],
  wish: () => ({ panel: "tasks", task_group: group.value, search: search.value, offset }),
  watches: ["you", "tasks", "wish", "stale"],
  render() {
    const page = store.tasks ?? { tasks: [], offset, more: false };
    const paging = [
      h("span", { class: "quiet" }, `From row ${page.offset + 1}`),
      button("Previous", () => turnTo(Math.max(offset - PAGE, 0)), { disabled: !page.offset }),
      button("Next", () => turnTo(offset + PAGE), { disabled: !page.more }),
    ];
    update(tools, page.offset || page.more ? paging : [], chooser("Upload\u2026", upload), chooser("Upload as\u2026", uploadAs, "With an encoding or a column mapping"));
    mode.hidden = !isLive();
    const heads = [["Task", "name"], "Container", ["State", "state"], "Direction", "Crane", "Yard", "Vehicle", ["Done", "number"]];
    update(list, assumptions(page.tasks), page.tasks.length ? table(heads, page.tasks.map(row)) : emptyNote(store.layout.shadow ? "A shadow knows no tasks." : absent("tasks", store.tasks)));
    reveal(list);
  },
};

const row = (task) => ({
  key: task.task,
  class: task.task === store.wish.task ? "is-selected" : null,
  cells: [
    button(task.task, () => openTask(task.task), { class: "plain" }),
    task.container ?? NONE,
    h("span", { class: ["queued", "completed", "cancelled"].includes(task.state) ? "quiet" : null }, words(task.state), task.rack && ", rack"),
    words(task.direction),
    task.quay_crane ?? NONE,
    yardPlace(task),
    machineLink(task.vehicle),
    task.finished_ms ? moment(task.finished_ms) : h("span", { class: "quiet" }, forecast(task)),
  ],
});
