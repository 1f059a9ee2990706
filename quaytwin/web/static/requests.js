// Requests that need the token.

import { ask, field } from "./dialogs.js";
import { h } from "./dom.js";
import { connect } from "./feed.js";
import { store } from "./store.js";
import { keepToken, token } from "./token.js";

/** Says whether a token was given. */
export async function signIn() {
  const input = h("input", { name: "token", type: "password", required: true, pattern: "\\s*[!-~]{1,200}\\s*", autocomplete: "off" });
  const hint = token() ? "That token is not known." : "It is in the file console-tokens, in the controller's state folder.";
  const values = await ask({ title: "Sign in", content: [field("Token", input), h("p", { class: "quiet" }, hint)], confirm: "Sign in" });
  if (!values) return false;
  keepToken(values.token.trim());
  connect();
  return true;
}

/** Resolves to the answer, where `ok` is false for any refusal, or to null if the user backs out. */
export async function post(path, body) {
  if (!store.you.operator && !(await signIn())) return null;
  const isFile = body instanceof Blob;
  try {
    const response = await fetch(`api/${path}`, {
      method: "POST",
      headers: {
        Authorization: `Bearer ${token()}`,
        "Content-Type": isFile ? "application/octet-stream" : "application/json",
        Prefer: "status-in-body",
      },
      body: isFile ? body : JSON.stringify(body),
    });
    return { ok: true, ...(await response.json()) };
  } catch {
    return { ok: false, unanswered: true, message: "No answer came. Look at the events before you ask again." };
  }
}
