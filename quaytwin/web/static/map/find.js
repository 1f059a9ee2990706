// The search box of the map. What is not one name exactly gets a list of choices.

import { button, byId, h, update } from "../dom.js";
import { store } from "../store.js";

const MOST_CHOICES = 10;
const plain = (name) => name.replaceAll(" ", "").toLowerCase();

/** Each is [machine] or [from, to]. The likeliest come first. */
function matching(text) {
  const all = [...[...store.machines.keys()].map((id) => [id]), ...store.layout.links];
  const name = (choice) => plain(choice.join(">"));
  const isNumbered = ([first, second]) => (second ? [first, second].map(plain).includes(text) : Number(first.match(/\d+$/)?.[0]) === Number(text));
  const exact = all.filter((choice) => name(choice) === text);
  return exact.length ? exact : [...new Set([...all.filter(isNumbered), ...all.filter((choice) => name(choice).includes(text))])];
}

export function offerSearch(show) {
  const [input, list] = [byId("find"), byId("found")];
  function take(choice) {
    input.value = "";
    update(list);
    show(choice);
  }
  function search() {
    if (!plain(input.value) || !store.frame) return;
    const choices = matching(plain(input.value));
    if (choices.length === 1) return take(choices[0]);
    const items = choices.slice(0, MOST_CHOICES).map((choice) => h("li", {}, button(choice.join(">"), () => take(choice), { class: "plain" })));
    const note = choices.length ? choices.length > MOST_CHOICES && `and ${choices.length - MOST_CHOICES} more` : "No such vehicle, crane or link. Write a link as FROM>TO.";
    update(list, items, note && h("li", { class: "quiet" }, note));
  }
  input.oninput = () => update(list);
  input.onchange = search;
  input.onkeydown = ({ key }) => (key === "Enter" ? search() : key === "Escape" ? update(list) : undefined);
}
