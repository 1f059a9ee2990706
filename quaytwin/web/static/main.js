// Each part of the screen watches the store by itself. This starts the feed that fills it.

import "./alarms.js";
import "./header.js";
import "./inspector.js";
import "./map/map.js";
import "./panels/tabs.js";
import "./replay.js";
import { byId } from "./dom.js";
import { connect } from "./feed.js";
import { select } from "./store.js";
import { takeTokenFromAddress } from "./token.js";

addEventListener("hashchange", () => takeTokenFromAddress() && connect());
addEventListener("keydown", (event) => {
  if (event.target.closest("dialog") || event.target.matches("input:not([type=range]), select")) return;
  if (event.key === "Escape") select();
  if (event.key === "/") {
    event.preventDefault();
    byId("find").focus();
  }
});

takeTokenFromAddress();
connect();
