// Inviting a member.

import { create } from "./api.js";
import { h } from "./dom.js";
import { input, select, sideBySide } from "./fields.js";
import { form } from "./form.js";
import { moment } from "./time.js";
import { card, copyable, heading, notice } from "./widgets.js";

const lifetimes = [["24h", "In a day"], ["1h", "In an hour"], ["168h", "In a week"], ["720h", "In 30 days"]];

async function invite({ name, url, ttl }) {
  const answer = await create("v1/invites", [name, url, ttl], { name, url, ttl });
  return [
    notice("good", "check", "The invite is ready",
      h("p", {}, "It admits one node, until ", moment(answer.expires_at), ". Send it privately; it is not shown again. The new member runs:"),
      // The node has checked the name, and neither holds anything that a shell would read.
      h("p", { class: "command" }, copyable("command", `idmesh init ${name && `--name ${name} `}--join ${answer.invite}`))),
    answer.loopback_only && notice("warn", "warning", "It works on this machine only",
      h("p", {}, "The node listens on loopback. For other machines, change ", h("code", {}, "p2p.listen"), " in config.toml, restart, and invite again.")),
  ];
}

export function invitePage() {
  return h("div", { class: "stack narrow" },
    heading("Invite a member", "A member can read every record of the mesh and add its own. Inviting needs an admin's API key, on the founder or a steward."),
    card("New invite", form("admin", [
      sideBySide(input("name", "Name", "It replaces the name that the member asks for."), select("ttl", "Expires", "", lifetimes)),
      input("url", "Public URL", "Where its API is served, for its agents' did:web.", { placeholder: "https://id.example.org", inputmode: "url" }),
    ], { label: "Make the invite", run: invite })));
}
