// Questions to the user, and short answers from the controller.

import { button, byId, h, keepFocus } from "./dom.js";

const NOTICE_MS = 7000;
let noticeTimer = null;

export const inWords = ({ ok, message, unanswered }) => (ok || unanswered ? message : `Refused: ${message}`);

/** With `lasts`, it stays until the next. */
export function notify({ lasts, ...answer }) {
  const { ok } = answer;
  const notice = byId("notice");
  notice.textContent = inWords(answer);
  notice.classList.toggle("is-refusal", !ok);
  clearTimeout(noticeTimer);
  if (!lasts) noticeTimer = setTimeout(() => notice.replaceChildren(), NOTICE_MS * (ok ? 1 : 2));
}

export const field = (label, control) => h("label", {}, label, control);

/** Resolves to the values of the fields in `content`, or to null. `final`: it cannot be undone. */
export function ask({ title, content = [], confirm, final = false }) {
  return new Promise((resolve) => {
    let values = null;
    const restoreFocus = keepFocus(document.body);
    const onsubmit = (event) => {
      event.preventDefault();
      values = Object.fromEntries(new FormData(event.target));
      dialog.close();
    };
    const onclose = () => {
      dialog.remove();
      restoreFocus();
      resolve(values);
    };
    const dialog = h(
      "dialog", { "aria-label": title, onclose },
      h(
        "form", { onsubmit },
        h("h2", {}, title),
        content,
        final && h("p", { class: "warn" }, "This cannot be undone."),
        h(
          "div", { class: "buttons" },
          button(confirm ? "Back" : "Close", () => dialog.close(), { autofocus: final }),
          // The second click of the double-click that opened it may land here.
          confirm && h("button", { class: final ? "danger" : "primary", onclick: ({ detail }) => detail < 2 }, confirm),
        ),
      ),
    );
    document.body.append(dialog);
    dialog.showModal();
  });
}
