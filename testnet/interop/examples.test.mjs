// The manual's examples in Python and JavaScript, run as a reader would run them.
import assert from "node:assert/strict";
import { execFile, spawnSync } from "node:child_process";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { up } from "./testnet.mjs";

const audience = "https://ledger.example.org";
const examples = fileURLToPath(new URL("../../docs/examples/", import.meta.url));

let net, n1, n2;
before(async () => {
  net = await up(2);
  [n1, n2] = net.nodes;
  await n1.configure(`[login.allow]\n"${audience}" = ["*@n1"]`);
  await net.command("wait");
});
after(() => net?.down());

// The first on PATH is often a private build that lacks the system's packages.
function python() {
  const candidates = process.env.PYTHON ? [process.env.PYTHON] : ["python3", "/usr/bin/python3"];
  const found = candidates.find((name) => spawnSync(name, ["-c", "import cryptography.hazmat.primitives.asymmetric.ed25519"]).status === 0);
  return found ?? assert.fail(`none of ${candidates.join(", ")} can import cryptography; on Debian, install python3-cryptography`);
}

async function run(node, apiKey, program, ...args) {
  const env = { ...process.env, IDMESH_NODE: node.api, IDMESH_API_KEY: apiKey, no_proxy: "127.0.0.1" };
  return (await promisify(execFile)(program, args, { cwd: examples, env, timeout: 120_000 })).stdout.trim();
}

// Each language's way to run the example, and to use its functions from another program.
const languages = {
  python: {
    program: python,
    file: "agent.py",
    sign: ["-Bc", `from agent import *; k = Ed25519PrivateKey.generate(); register(sys.argv[1], k); print(json.dumps(sign(sys.argv[1], k, "note", json.loads(sys.argv[2]))))`],
    verify: ["-Bc", `from agent import *; print(json.dumps(verify(sys.argv[1], json.loads(sys.argv[2]))))`],
  },
  javascript: {
    program: () => process.execPath,
    file: "agent.mjs",
    sign: script(`const k = agent.newKey(); await agent.register(who, k); console.log(JSON.stringify(agent.sign(who, k, "note", JSON.parse(json))))`),
    verify: script(`console.log(JSON.stringify(await agent.verify(who, JSON.parse(json))))`),
  },
};

function script(code) {
  return ["--input-type=module", "-e", `const [who, json] = process.argv.splice(1); const agent = await import("./agent.mjs"); ${code}`];
}

for (const [id, { program, file, sign, verify }] of Object.entries(languages)) {
  test(`${file} takes a key through its life, and another node agrees`, async () => {
    await assert.rejects(run(n1, "", program(), file, id), { code: 1, stderr: /^unauthorized: / });
    const apiKey = (await n1.call("POST", "/v1/apikeys", { scope: `agent:${id}` })).body.api_key;
    assert.deepEqual((await run(n1, apiKey, program(), file, id, audience)).split("\n"), [
      `registered ${id}@n1 active`,
      "verified 1250",
      `logged in as ${id}@n1`,
      "rotated to a key that is active",
      "no longer verified: the key is rotated",
      `revoked ${id}@n1 revoked`,
    ]);
    await net.command("wait");
    const [agent] = (await n2.call("GET", `/v1/resolve/${id}@n1`)).body.agents;
    assert.deepEqual([agent.status, agent.previous_keys.length], ["revoked", 1]);
  });

  test(`what ${file} signs verifies at another node, from that sender alone`, async () => {
    const sender = `${id}-sender`;
    const payload = { text: 'é <\u2028> "\n\u007f😀', list: [1, null, { b: true, a: -2 }], 10: 1, 9: 2 };
    const event = await run(n1, n1.api_key, program(), ...sign, sender, JSON.stringify(payload));
    await net.command("wait");
    const check = (from, signed) => run(n2, "", program(), ...verify, from, signed);
    assert.deepEqual(JSON.parse(await check(`${sender}@n1`, event)), payload);
    await assert.rejects(check("someone@n1", event), { stderr: /(Refused|Error): another agent signed it/ });
    await assert.rejects(check(`${sender}@n1`, event.replace('"note"', '"other"')), { stderr: /did not sign/ });

    const path = join(net.dir, `${id}.json`);
    await writeFile(path, event);
    await n2.cli("verify", "--current", "--from", "n1", path);
  });

  test(`${file} signs numbers and names as RFC 8785 writes them`, async () => {
    const numbers = "10.0, -0.0, 0.1, 1e15, 1e21, 1.5e300, 1e-6, 0.00001234, 1e-7, -2.5e-10, 5e-324, 333333333.33333329, 9007199254740992";
    const event = await run(n1, n1.api_key, program(), ...sign, `${id}-numbers`, `{"numbers": [${numbers}], "\\ufb33": 1, "😀": 2}`);
    await run(n1, "", program(), ...verify, `${id}-numbers@n1`, event);
    await assert.rejects(run(n1, n1.api_key, program(), ...sign, `${id}-huge`, `{"n": 18014398509481985}`), { stderr: /send it as a string/ });
  });
}
