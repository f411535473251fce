// Who is using the console: asks for an API key, and knows what it may do.

import { get, hasKey, setKey } from "./api.js";
import { ask } from "./dialog.js";
import { h } from "./dom.js";
import { input } from "./fields.js";

let scope = "";

/** Returns the scope of the key in use, or "" if there is none that the node knows. */
export async function currentScope() {
  if (!hasKey()) return "";
  scope ||= await get("v1/whoami").then((caller) => caller.scope, () => "");
  return scope;
}

const allows = (held, needed) => !needed || held === "admin" || held === needed;

/** Asks for a key, of a scope or of any, and says whether one was given. */
export function askForKey(needed) {
  const complain = (text) => h("p", { class: "complaint" }, text);
  async function act(values) {
    const key = values.key.trim();
    if (!/^[!-~]+$/.test(key)) return complain("An API key is ASCII, with no spaces.");
    try {
      const caller = await get("v1/whoami", {}, { key });
      if (!allows(caller.scope, needed)) return complain(`That key has the scope ${caller.scope}, and this needs ${needed}.`);
      scope = caller.scope;
    } catch (error) {
      return complain(error.code === "unreachable" ? "The node cannot be reached." : `The key was refused: ${error.message}`);
    }
    setKey(key);
  }
  return ask({
    title: "Enter an API key", verb: "Use this key", act,
    body: [
      h("p", {}, "The node's operator makes one with:"),
      h("pre", {}, `idmesh apikey create --scope ${needed ?? "issuer"}`),
      input("key", "API key", "It stays in this tab, and goes only to this node.", { type: "password", required: true }),
      !isSecureContext && complain("This page came by plain HTTP, so anyone on the way can read the key."),
    ],
  });
}

/** Says whether the key in use has a scope, after asking for another if it does not. */
export async function needScope(needed) {
  return allows(await currentScope(), needed) || askForKey(needed);
}
