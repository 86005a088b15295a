/** Trades a key for a cookie, since an event stream cannot carry a header. */

import { call } from "../api.js";
import { html, setTitle } from "../dom.js";
import { poll } from "../live.js";
import { field, form } from "../widgets.js";

export function signInPage() {
  setTitle("Sign in");
  const key = html("input", { type: "password", required: true, autocomplete: "current-password" });
  const signIn = () => call("POST", "v1/session", { body: { key: key.value.trim() } }).then(poll);
  return html(
    "section",
    { class: "card sign-in" },
    html("h1", {}, "Sign in"),
    html("p", { class: "quiet" }, "This server needs a key. You will see the jobs that belong to it."),
    form("Sign in", signIn, field("API key", key)),
  );
}
