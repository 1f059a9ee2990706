// The task table, a page at a time, and the upload of a task list.

import { upload } from "../controls.js";
import { button, choice, emptyNote, h, table, update } from "../dom.js";
import { forecast, moment, NONE, words } from "../format.js";
import { machineLink } from "../inspector.js";
import { change, isLive, store, watch, wishFor } from "../store.js";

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
const file = h("input", { type: "file", hidden: true, onchange: send });
const MODES = [["", "Add"], ["amend", "Amend"], ["replace", "Replace"]];
const mode = choice({ "aria-label": "What an upload does" }, MODES);
const tools = h("div", { class: "buttons" });
const list = h("div", { class: "scrolls" });

async function send() {
  if (file.files.length) await upload(file.files[0], mode.value ? { [mode.value]: true, dry_run: true } : {});
  file.value = ""; // or the same file, once mended, could not be chosen again
}

export const tasks = {
  id: "tasks",
  title: "Tasks",
  content: [h("div", { class: "toolbar buttons" }, group, search, h("span", { class: "spacer" }), tools, mode, file), list],
  wish: () => ({ panel: "tasks", task_group: group.value, search: search.value, offset }),
  watches: ["tasks", "task"],
  render() {
    const page = store.tasks ?? { tasks: [], offset, more: false };
    const paging = [
      h("span", { class: "quiet" }, `From row ${page.offset + 1}`),
      button("Previous", () => turnTo(Math.max(offset - PAGE, 0)), { disabled: !page.offset }),
      button("Next", () => turnTo(offset + PAGE), { disabled: !page.more }),
    ];
    update(tools, page.offset || page.more ? paging : [], isLive() && button("Upload\u2026", () => file.click()));
    mode.hidden = !isLive();
    const heads = [["Task", "name"], ["State", "state"], "Direction", "Crane", "Yard", "Vehicle", ["Done", "number"]];
    update(list, page.tasks.length ? table(heads, page.tasks.map(row)) : emptyNote("No tasks."));
  },
};

const row = (task) => ({
  key: task.task,
  class: task.task === store.task?.task ? "is-selected" : null,
  cells: [
    button(task.task, () => change({ task }), { class: "plain" }),
    h("span", { class: ["queued", "completed", "cancelled"].includes(task.state) ? "quiet" : null }, words(task.state)),
    words(task.direction),
    task.quay_crane ?? NONE,
    task.block ? task.block + (task.bay ? ` bay ${task.bay}` : "") : NONE,
    machineLink(task.vehicle),
    task.finished_ms ? moment(task.finished_ms) : h("span", { class: "quiet" }, forecast(task)),
  ],
});

// News of a task comes only with the table, so the inspector lets go of one that is not in it.
watch(["tasks"], ({ tasks: page }) => {
  if (store.task) change({ task: page.tasks.find((listed) => listed.task === store.task.task) ?? null });
});
watch(["wish"], ({ wish }) => wish.panel !== "tasks" && store.task && change({ task: null }));
