// The line to the controller. It says when its news is stale, and comes back by itself.

import { change, store, watch } from "./store.js";
import { token } from "./token.js";

const STALE_MS = 1500;
const GIVE_UP_MS = 8000;
const RETRY_MS = 700;
const NEEDS_TOKEN = 4401;
const TOO_MANY = 4429;
const NOT_ANSWERING = "The controller is not answering.";

let socket = null;
let retry = null;
let heardMs = 0;
let receipt = null;

export function connect() {
  hangUp();
  const address = new URL("feed", location.href);
  address.protocol = address.protocol.replace("http", "ws");
  socket = new WebSocket(address);
  heardMs = performance.now();
  socket.onopen = () => send({ token: token() });
  socket.onmessage = ({ data }) => hear(JSON.parse(data));
  socket.onclose = ({ code }) => lose(code);
}

function hangUp() {
  clearTimeout(retry);
  if (!socket) return;
  socket.onopen = socket.onmessage = socket.onclose = null;
  socket.close();
  socket = receipt = null;
}

function send(fields = {}) {
  if (socket?.readyState === WebSocket.OPEN) {
    socket.send(JSON.stringify({ wish: store.wish, receipt, ...fields }));
  }
}

function hear({ receipt: given, ...parts }) {
  heardMs = performance.now();
  change(store.stale ? { ...parts, stale: null, isLost: false } : parts);
  receipt = given;
  send();
}

/** With no `code`, it is we who give up on a line that is silent. */
function lose(code) {
  hangUp();
  if (code === NEEDS_TOKEN) {
    change({ stale: "This console needs a token.", you: { operator: null }, refused: true });
    return;
  }
  if (code === TOO_MANY) change({ stale: "Too many consoles are open.", isLost: false });
  else if (code) change({ stale: "No connection to the controller.", isLost: true });
  else if (!store.stale) change({ stale: NOT_ANSWERING });
  retry = setTimeout(connect, RETRY_MS * (1 + Math.random()));
}

setInterval(() => {
  const silentMs = performance.now() - heardMs;
  if (socket && silentMs > GIVE_UP_MS) lose();
  else if (socket && silentMs > STALE_MS && !store.stale) change({ stale: NOT_ANSWERING });
}, 250);

watch(["wish"], () => receipt && send());
