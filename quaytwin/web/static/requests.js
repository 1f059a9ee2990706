// Signing in and out, and the requests that need the token.

import { ask, field, notify } from "./dialogs.js";
import { h } from "./dom.js";
import { connect } from "./feed.js";
import { watch } from "./store.js";
import { keepToken, token } from "./token.js";

const WRONG_TOKEN = "Wrong token. Check it, or ask whoever runs the controller for a new one.";
const ANSWER_MS = 8000;

/** Resolves to the JSON of the answer, or to null if none came. */
async function request(path, given, { headers, ...more } = {}, limitMs = ANSWER_MS) {
  const limit = new AbortController();
  const timer = limitMs && setTimeout(() => limit.abort(), limitMs);
  try {
    const all = { Authorization: `Bearer ${given}`, Prefer: "status-in-body", ...headers };
    return await (await fetch(path, { headers: all, signal: limit.signal, ...more })).json();
  } catch {
    return null;
  } finally {
    clearTimeout(timer);
  }
}

/** Asks until a token is right or the user backs out, and says which. */
export async function signIn(complaint, value = "") {
  const input = h("input", { name: "token", type: "password", value, required: true, pattern: "\\s*[!-~]{1,200}\\s*", autocomplete: "off" });
  const hint = complaint
    ? h("p", { class: "alarm", role: "alert" }, complaint)
    : h("p", { class: "quiet" }, "It is in the file console-tokens, in the controller's state folder.");
  const given = (await ask({ title: "Sign in", content: [field("Token", input), hint], confirm: "Sign in" }))?.token.trim();
  if (!given) return false;
  const you = await request("you", given);
  if (!you?.operator) return you ? signIn(WRONG_TOKEN) : signIn("The controller is not answering, so the token cannot be checked.", given);
  keepToken(given);
  connect();
  return true;
}

/** The page starts afresh, so that nothing stays on it that needs a token to be seen. */
export function signOut() {
  keepToken(null);
  location.reload();
}

// A token that came in the link, or that was right when it was typed.
watch(["you", "refused"], ({ you, refused }) => {
  const isWrong = token() && !you?.operator;
  if (isWrong) keepToken(null);
  if (refused) signIn(isWrong && WRONG_TOKEN);
  else if (isWrong) notify({ ok: false, unanswered: true, message: WRONG_TOKEN });
});

/**
 * Resolves to the answer, where `ok` is false for any refusal, or to null if the user backs out.
 * `isQuick`: it fails if no answer comes soon. `onSent` is called once there is a token to send.
 */
export async function post(path, body, { isQuick = false, onSent } = {}) {
  if (!token() && !(await signIn())) return null;
  onSent?.();
  const isFile = body instanceof Blob;
  const headers = { "Content-Type": isFile ? "application/octet-stream" : "application/json" };
  const sent = { method: "POST", headers, body: isFile ? body : JSON.stringify(body) };
  const answer = await request(`api/${path}`, token(), sent, isQuick ? ANSWER_MS : 0);
  if (answer) return { ok: true, ...answer };
  return { ok: false, unanswered: true, message: "Failed: the controller gave no answer. It may still do this, so look at the events before you ask again." };
}
