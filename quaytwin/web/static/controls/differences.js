// What a revised list does, task by task. A ship has thousands, so they are grouped and searched.

import { button, emptyNote, h, table, update } from "../dom.js";
import { whole, words } from "../format.js";

const ROWS_AT_ONCE = 200;
const TITLES = { too_late: "Too late", cancelled: "Cancelled", changed: "Changed", reordered: "Reordered", added: "Added" };

const linesOf = ({ lines, reordered }) => [...lines, ...reordered.map((line) => ({ ...line, effect: "reordered", changes: [] }))];

/** The lines of `answer` that were not in the answer that was shown `before`, and the other way round. */
export function sinceShown(before, answer) {
  const byKey = (of) => new Map(linesOf(of).map((line) => [JSON.stringify([line.effect, line.task, line.changes, line.remark]), line]));
  const [then, now] = [byKey(before), byKey(answer)];
  const fresh = [...now].filter(([key]) => !then.has(key)).map(([, line]) => line);
  const told = new Set(fresh.map(({ task }) => task));
  const gone = [...then].filter(([key, line]) => !now.has(key) && line.effect !== "too_late" && !told.has(line.task));
  return [...fresh, ...gone.map(([, { effect, task }]) => ({ effect: `not_${effect}`, task, detail: "no longer applies to it", changes: [] }))];
}

/** The content of a dialog. `news` are lines to be seen first. */
export function differences(answer, news = []) {
  const all = linesOf(answer);
  const groups = [
    ["Since you looked", news, news.length],
    ...Object.entries(TITLES).map(([effect, title]) => {
      const lines = all.filter((line) => line.effect === effect);
      return [title, lines, answer.counts[effect] ?? lines.length];
    }),
  ].filter(([, lines]) => lines.length);
  const everything = ["All", groups.slice(news.length ? 1 : 0).flatMap(([, lines]) => lines)];
  let [chosen, most] = [news.length ? groups[0] : everything, ROWS_AT_ONCE];

  const choices = h("span", { class: "buttons" });
  const list = h("div", { class: "scrolls", tabindex: 0 });
  const show = (group, rows = ROWS_AT_ONCE) => {
    [chosen, most] = [group, rows];
    render();
    if (rows === ROWS_AT_ONCE) list.scrollTop = 0;
  };
  // Enter in a field would confirm the dialog.
  const search = h("input", { type: "search", placeholder: "Search", "aria-label": "Search the differences", oninput: () => show(chosen), onkeydown: ({ key }) => key !== "Enter" });

  function render() {
    const plain = (text) => text.toLowerCase().replace(/[\s_-]/g, "");
    const sought = plain(search.value);
    const found = chosen[1].filter(({ task, detail }) => plain(task + detail).includes(sought));
    const choice = (group) => button([group[0], group[2] && whole(group[2])].filter(Boolean).join(" "), () => show(group), { "aria-pressed": String(group === chosen) });
    update(choices, [everything, ...groups].map(choice));
    update(
      list,
      found.length ? table(["Effect", ["Task", "name"], ["Difference", "prose"]], found.slice(0, most).map(row)) : emptyNote("None."),
      found.length > most && button(`Show more of the other ${whole(found.length - most)}`, () => show(chosen, most + 5 * ROWS_AT_ONCE), { "data-key": "more" }),
      chosen[2] > chosen[1].length && emptyNote(`Only the first ${whole(chosen[1].length)} are listed.`),
    );
  }
  render();
  return [
    h("p", {}, tally(answer, all)),
    answer.warnings.length > 0 && h("ul", { class: "warn warnings", tabindex: 0 }, answer.warnings.map((warning) => h("li", {}, warning))),
    groups.length > 0 && h("div", { class: "differences" }, h("div", { class: "filters" }, choices, search), list),
  ];
}

/** The counts, and in how many tasks each field changes. */
function tally({ message }, lines) {
  const counts = new Map();
  for (const { column } of lines.flatMap((line) => line.changes)) counts.set(column, (counts.get(column) ?? 0) + 1);
  const fields = [...counts].map(([column, count]) => `${column} in ${whole(count)}`).join(", ");
  return [message, fields && h("span", { class: "quiet" }, ` Changed fields: ${fields}.`)];
}

function row({ effect, task, detail, changes, remark }) {
  const change = ({ column, before, after }) => h("span", { class: "change" }, h("span", { class: "quiet" }, `${column} `), `${before} \u2192 `, h("b", {}, after));
  return {
    key: `${effect} ${task}`,
    cells: [
      h("span", { class: effect === "too_late" ? "warn" : null }, words(effect)),
      task,
      changes.length ? [...changes.map(change), remark && h("div", { class: "warn" }, remark)].filter(Boolean) : detail,
    ],
  };
}
