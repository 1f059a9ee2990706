// The upload of a task list, and the questions that it may raise.

import { filledIn } from "../controls.js";
import { ask, field, notify } from "../dialogs.js";
import { choice, h } from "../dom.js";
import { words } from "../format.js";
import { post } from "../requests.js";

const ENCODINGS = [
  ["", "UTF-8, or as the file says"], ["cp1252", "Western European (cp1252)"], ["cp1250", "Central European (cp1250)"],
  ["cp1251", "Cyrillic (cp1251)"], ["gb18030", "Chinese (gb18030)"], ["cp932", "Japanese (cp932)"],
  ["cp949", "Korean (cp949)"], ["cp850", "DOS (cp850)"], ["mac-roman", "Old Mac (mac-roman)"],
];
const MAPPED_BY_HAND = ["task", "quay_crane", "block", "bay", "direction", "container", "size", "ship", "cell", "release_s"];
const LINES_SHOWN = 200;

function revisionLines({ message, lines, warnings }) {
  const first = (effect) => lines.filter((line) => line.effect === effect).slice(0, LINES_SHOWN);
  const item = ({ effect, task, detail }) => h("li", {}, h("b", {}, `${words(effect)}, task ${task}: `), detail);
  const items = [...warnings.map((warning) => h("li", {}, warning)), ...["too_late", "cancelled", "changed", "added"].flatMap(first).map(item)];
  return [h("p", {}, message), items.length > 0 && h("ul", { tabindex: 0 }, items)];
}

/** Asks how the file is to be read, and sends it. With its `headers`, columns can be picked from them. */
export async function uploadAs(file, choices, { title = `Upload ${file.name}`, content = [], headers = [] } = {}) {
  const encoding = choice({ name: "encoding" }, ENCODINGS);
  encoding.value = choices.encoding ?? "";
  const options = [["", "By its own name"], ...headers.map((header) => [header, header])];
  const fields = [
    headers.length > 0 && h("div", { class: "pairs" }, MAPPED_BY_HAND.map((column) => field(words(column), choice({ name: column }, options)))),
    field("Encoding", encoding),
    field("A saved column mapping (TOML)", h("input", { name: "saved", type: "file", accept: ".toml" })),
  ];
  const values = await ask({ title, content: [...content, ...fields], confirm: "Upload" });
  if (!values) return;
  const { saved, encoding: chosen, ...columns } = filledIn(values);
  const lines = Object.entries(columns).map(([column, header]) => `${column} = ${JSON.stringify(header)}`);
  const picked = lines.length ? ['format = "quaytwin.columns/1"', "[columns]", ...lines].join("\n") : choices.mapping;
  const mapping = saved.size ? await saved.text() : picked;
  await upload(file, filledIn({ ...choices, encoding: chosen ?? "", mapping: mapping ?? "" }));
}

/** A revision is first sent with `dry_run`, and carried out once the user has seen its effect. */
export async function upload(file, choices = {}) {
  const onSent = () => notify({ ok: true, message: `Pending: sending ${file.name}\u2026`, lasts: true });
  const answer = await post(`tasks?${new URLSearchParams({ name: file.name, ...choices })}`, file, { onSent });
  notify({ ok: true, message: "" });
  const open = Object.entries(answer?.choose ?? {});
  if (open.length) {
    const fields = open.map(([name, values]) => field(words(name), choice({ name }, values.map((value) => [value, value]))));
    const chosen = await ask({ title: file.name, content: [h("p", {}, answer.message), ...fields], confirm: "Upload" });
    return chosen && upload(file, { ...choices, ...chosen });
  }
  if (answer?.ok && choices.dry_run) {
    const confirm = choices.replace ? "Replace" : "Amend";
    const isWanted = await ask({ title: `${confirm} with ${file.name}?`, content: revisionLines(answer), confirm });
    return isWanted && upload(file, { ...choices, dry_run: false });
  }
  if (answer?.counts?.too_late) return ask({ title: `${file.name} came too late for some boxes`, content: revisionLines(answer) });
  if (answer?.warnings?.length) {
    const warnings = h("ul", { tabindex: 0 }, answer.warnings.map((warning) => h("li", {}, warning)));
    return ask({ title: `${file.name} was accepted, with warnings`, content: [h("p", {}, answer.message), warnings] });
  }
  if (!answer?.problems?.length && !answer?.is_unreadable) return answer && notify(answer);
  const problem = ({ line, task, reason }) => h("li", {}, h("b", {}, line ? `Line ${line}: ` : `Task ${task}: `), reason);
  const content = [h("p", {}, answer.message), answer.problems.length > 0 && h("ul", { tabindex: 0 }, answer.problems.map(problem))];
  const refusal = { title: `${file.name} was refused`, content, headers: answer.headers };
  return answer.is_unreadable ? uploadAs(file, choices, refusal) : ask(refusal);
}
