// The buttons of a task. Whatever touches its twin too is said, or asked, first.

import { action, afterAsking, command, commandAfter, inTurn } from "../controls.js";
import { field } from "../dialogs.js";
import { choice, h } from "../dom.js";
import { boxName, yardPlace } from "../format.js";
import { isLive, store } from "../store.js";

export function taskControls(box, twin) {
  const { task, state, rack } = box;
  if (!isLive() || ["completed", "cancelled"].includes(state)) return [];
  const isWaiting = ["queued", "assigned"].includes(state) && !rack;
  const note = (text) => h("p", {}, text);
  const ofTwin = (text) => twin && note(`It is lifted together with task ${boxName(twin)}. ${text}`);

  /** A box that has not been lifted can be parted from its twin. */
  function forOneOrBoth(name, question, ifLifted) {
    const which = [["", "Choose\u2026"], ["one", `Only task ${task}: its twin goes on alone`], ["both", "Both"]];
    const twins = twin && isWaiting ? [ofTwin(""), field("Which boxes?", choice({ name: "which", required: true }, which))] : [ofTwin(ifLifted)];
    const done = new Set(); // the form may come back after only the first box was dealt with
    const forBox = (fields) => !done.has(JSON.stringify(fields)) && (async () => {
      const answer = await command(name, fields);
      if (answer?.ok) done.add(JSON.stringify(fields));
      return answer;
    });
    return afterAsking({ ...question, content: [...twins, ...question.content] }, ({ which: chosen, ...fields }) =>
      inTurn(forBox({ task, ...fields }), chosen === "both" && forBox({ task: twin.task, ...fields })),
    );
  }

  const redirect = () => forOneOrBoth("redirect", { title: `Redirect task ${task}`, content: destination(true), confirm: "Redirect" }, "Both are redirected.");
  const cancel = () => forOneOrBoth(
    "cancel",
    {
      title: `Cancel task ${task}?`,
      content: isWaiting ? [] : [note("Its box is under way. It is set down in its own bay, or here."), ...destination(false)],
      confirm: "Cancel task",
      final: true,
    },
    box.direction === "load" ? "Both go back to the yard, and both are cancelled." : "Both are set down in the same bay, and only this task is cancelled.",
  );
  const parted = ofTwin("That one keeps its place, and goes alone.");
  const skip = () => (twin ? commandAfter({ title: `Skip task ${task}?`, content: [parted], confirm: "Skip" }, "skip", { task }) : command("skip", { task }));
  const first = field("The task to go first", h("input", { name: "after", required: true }));
  const follow = () => commandAfter({ title: `Pick task ${task} up after another`, content: [parted, first], confirm: "Resequence" }, "resequence", { task });
  return [
    isWaiting && action("Hurry", () => command("hurry", { task }), { right: "hurry" }),
    isWaiting && action("Skip", skip, { right: "skip" }),
    isWaiting && action("After\u2026", follow, { right: "resequence" }),
    action("Redirect\u2026", redirect, { right: "redirect" }),
    action("Cancel\u2026", cancel, { right: "cancel" }),
    rackDoubt(box) && action("Identify rack\u2026", () => identifyRack(box, twin), { right: "identify" }),
  ];
}

/** Why nobody knows whether the box is on its rack, if that is so. */
export const rackDoubt = ({ rack }) => store.frame.alarms.find(({ kind, subject }) => kind === "load_in_doubt" && subject === rack)?.message;

function identifyRack(box, twin) {
  const { task, rack } = box;
  const boxes = twin ? `The boxes of tasks ${boxName(box)} and ${boxName(twin)}` : `The box of task ${boxName(box)}`;
  const seen = [["", "Choose\u2026"], ["box", boxes], ["nothing", `Nothing: it is in ${yardPlace(box)}, or hangs in the crane`]];
  const content = [
    h("p", {}, `${rackDoubt(box)}. Have someone look, and take any other box off it.`),
    field("What is on the rack?", choice({ name: "seen", required: true }, seen)),
  ];
  const question = { title: `Identify rack ${rack}`, content, confirm: "Identify", final: true };
  return afterAsking(question, (values) => command("identify", { vehicle: rack, task: values.seen === "box" ? task : null }));
}

function destination(required) {
  const blocks = [["", "Choose\u2026"], ...store.layout.blocks.map(({ id }) => [id, id])];
  return [
    field("Block", choice({ name: "block", required }, blocks)),
    field("Bay", h("input", { name: "bay", type: "number", min: 1, required })),
  ];
}
