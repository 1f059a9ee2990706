// The upload of a task list, and the questions that it may raise.

import { filledIn } from "../controls.js";
import { ask, field, notify } from "../dialogs.js";
import { choice, h } from "../dom.js";
import { words } from "../format.js";
import { post } from "../requests.js";
import { differences, sinceShown } from "./differences.js";

const ENCODINGS = [
  ["", "UTF-8, or as the file says"], ["cp1252", "Western European (cp1252)"], ["cp1250", "Central European (cp1250)"],
  ["cp1251", "Cyrillic (cp1251)"], ["gb18030", "Chinese (gb18030)"], ["cp932", "Japanese (cp932)"],
  ["cp949", "Korean (cp949)"], ["cp850", "DOS (cp850)"], ["mac-roman", "Old Mac (mac-roman)"],
];
const MAPPED_BY_HAND = ["task", "quay_crane", "block", "bay", "direction", "container", "size", "ship", "cell", "release_s"];
const pickedColumns = new WeakMap(); // for each file, so that a refusal does not undo them

/** Asks how the file is to be read, and sends it. With its `headers`, columns can be picked from them. */
export async function uploadAs(file, choices, { title = `Upload ${file.name}`, content = [], headers = [] } = {}) {
  const encoding = choice({ name: "encoding" }, ENCODINGS);
  encoding.value = choices.encoding ?? "";
  const options = [["", "By its own name"], ...headers.map((header) => [header, header])];
  const before = pickedColumns.get(file) ?? {};
  const picker = (column) => Object.assign(choice({ name: column }, options), { value: headers.includes(before[column]) ? before[column] : "" });
  const fields = [
    headers.length > 0 && h("div", { class: "pairs" }, MAPPED_BY_HAND.map((column) => field(words(column), picker(column)))),
    field("Encoding", encoding),
    field("A saved column mapping (TOML)", h("input", { name: "saved", type: "file", accept: ".toml" })),
  ];
  const values = await ask({ title, content: [...content, ...fields], confirm: "Upload" });
  if (!values) return;
  const { saved, encoding: chosen, ...columns } = filledIn(values);
  if (headers.length) pickedColumns.set(file, columns);
  const lines = Object.entries(columns).map(([column, header]) => `${column} = ${JSON.stringify(header)}`);
  const picked = lines.length ? ['format = "quaytwin.columns/1"', "[columns]", ...lines].join("\n") : choices.mapping;
  const mapping = saved.size ? await saved.text() : picked;
  await upload(file, filledIn({ ...choices, encoding: chosen ?? "", mapping: mapping ?? "" }));
}

/** Asks whether to do what `answer` shows. If the work has moved on, `shown` is the answer before. */
async function confirmRevision(file, { expect, ...choices }, answer, shown) {
  const confirm = choices.replace ? "Replace" : "Amend";
  // On a busy ship, a list that changes every box would never stay as it was shown.
  const anyway = shown && h("label", { class: "check" }, h("input", { type: "checkbox", name: "anyway" }), "Do it even if the work moves on again, and then show me what differs");
  const content = [...differences(answer, shown && sinceShown(shown, answer)), anyway];
  const title = shown ? `The work has moved on. ${confirm} with ${file.name} now?` : `${confirm} with ${file.name}?`;
  const values = await ask({ title, content, confirm });
  return values && upload(file, { ...choices, dry_run: false, ...(!values.anyway && { expect: answer.fingerprint }) }, answer);
}

/** A revision is first sent with `dry_run`, and carried out only as the user was `shown` it. */
export async function upload(file, choices = {}, shown = undefined) {
  const onSent = () => notify({ ok: true, message: `Pending: sending ${file.name}\u2026`, lasts: true });
  const answer = await post(`tasks?${new URLSearchParams({ name: file.name, ...choices })}`, file, { onSent });
  notify({ ok: true, message: "" });
  const open = Object.entries(answer?.choose ?? {});
  if (open.length) {
    const fields = open.map(([name, values]) => field(words(name), choice({ name }, values.map((value) => [value, value]))));
    const chosen = await ask({ title: file.name, content: [h("p", {}, answer.message), ...fields], confirm: "Upload" });
    return chosen && upload(file, { ...choices, ...chosen });
  }
  if (answer?.fingerprint && (choices.dry_run || !answer.ok)) return confirmRevision(file, choices, answer, shown);
  const news = shown && answer?.ok ? sinceShown(shown, answer) : [];
  if (news.length) return ask({ title: `${file.name} was taken, but not quite as shown`, content: differences(answer, news) });
  if (answer?.warnings?.length && !shown) {
    const warnings = h("ul", { tabindex: 0 }, answer.warnings.map((warning) => h("li", {}, warning)));
    return ask({ title: `${file.name} was accepted, with warnings`, content: [h("p", {}, answer.message), warnings] });
  }
  if (!answer?.problems?.length && !answer?.is_unreadable) return answer && notify(answer);
  const problem = ({ line, task, reason }) => h("li", {}, h("b", {}, line ? `Line ${line}: ` : `Task ${task}: `), reason);
  const content = [h("p", {}, answer.message), answer.problems.length > 0 && h("ul", { tabindex: 0 }, answer.problems.map(problem))];
  const refusal = { title: `${file.name} was refused`, content, headers: answer.headers };
  return answer.is_unreadable ? uploadAs(file, choices, refusal) : ask(refusal);
}
