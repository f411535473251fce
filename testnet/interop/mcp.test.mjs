// The official MCP clients call the official server behind the gate, by the files and commands of docs/mcp.md.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { copyFileSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { delimiter, join } from "node:path";
import { after, before, describe, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { Client, PrivateKeyJwtProvider, StreamableHTTPClientTransport } from "@modelcontextprotocol/client";

import { block, page } from "./manual.mjs";
import { eventually, up } from "./testnet.mjs";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
const exec = promisify(execFile);
const blocks = [...page("mcp.md").matchAll(/^```\w+\n(.*?)^```$/gms)].map((match) => match[1]);
const running = [];
let net, acme, other, gatePort, serverPort, server;

/** Returns the block that begins with `start`, with this test's ports and names. */
function printed(start, agent = "scout") {
  const text = blocks.find((text) => text.startsWith(start));
  assert.ok(text, `docs/mcp.md has no block that begins with ${start}`);
  const ours = { "http://127.0.0.1:7420": acme.api, 8080: gatePort, 3000: serverPort, acme: acme.name, scout: agent };
  return text.replace(new RegExp(Object.keys(ours).join("|"), "g"), (theirs) => ours[theirs]);
}

const save = (name, text) => writeFileSync(join(net.dir, name), text);
const shellOptions = (env) => ({ cwd: net.dir, env: { ...process.env, PATH: here("../../bin") + delimiter + process.env.PATH, IDMESH_HOME: acme.home, ...env } });
const sh = async (script, env) => (await exec("sh", ["-ec", script], shellOptions(env))).stdout;

/** Starts a command. `output` grows as it prints, and `exited` gives its status. */
function start(command) {
  const child = spawn("sh", ["-c", `exec ${command}`], shellOptions());
  const started = { child, output: "", exited: once(child, "close").then(([code]) => code) };
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (started.output += data));
  running.push(started);
  return started;
}

async function freePorts(count) {
  const sockets = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(sockets.map((socket) => once(socket, "listening")));
  const ports = sockets.map((socket) => socket.address().port);
  await Promise.all(sockets.map((socket) => once(socket.close(), "close")));
  return ports;
}

before(async () => {
  net = await up(2);
  [acme, other] = net.nodes;
  [gatePort, serverPort] = await freePorts(2);
  symlinkSync(here("node_modules"), join(net.dir, "node_modules"));
  save("server.mjs", printed("// server.mjs"));
  save("tools.json", printed('{"audience"'));
  const [apply, ...daemons] = printed("idmesh service apply").trim().split("\n");
  await sh(apply);
  [server] = daemons.map((line) => start(line.replace(/ &$/, "")));
  for (const port of [serverPort, gatePort]) await eventually(() => fetch(`http://127.0.0.1:${port}/mcp`, { method: "POST" }));

  // The product's dependencies move on, so Go may update a copy of this module's list.
  for (const name of ["go.mod", "go.sum"]) copyFileSync(here(`mcpagent/${name}`), join(net.dir, name));
  await exec("go", ["build", "-mod=mod", "-modfile", join(net.dir, "go.mod"), "-o", join(net.dir, "mcpagent"), "."], { cwd: here("mcpagent") });
});

after(async () => {
  await Promise.all(running.map(({ child, exited }) => (child.kill("SIGKILL"), exited)));
  await net?.down();
});

/** Saves the manual's client for an agent, and returns the command that runs it. */
function script(agent, edit = (text) => text) {
  save(`${agent}.mjs`, edit(printed("// client.mjs", agent)));
  return `node ${agent}.mjs`;
}

const clients = {
  "@modelcontextprotocol/client": script,
  "@modelcontextprotocol/sdk": (agent) => script(agent, (text) => text.replace(/^import .* "@modelcontextprotocol\/client";\n/m, printed("// imports"))),
  "the Go SDK": (agent) => `./mcpagent "$IDMESH_HOME" ${agent} ${acme.api} http://127.0.0.1:${gatePort}/mcp`,
};

for (const [i, [name, commandFor]] of Object.entries(clients).entries()) {
  describe(name, () => {
    const agent = `scout${i}`;
    before(() => sh(printed("idmesh agent create", agent)));

    test("gets in, and the server learns who it is", async () => {
      const [, output] = printed("$ node client.mjs whoami", agent).split("\n");
      assert.equal(await sh(`${commandFor(agent)} whoami`), `${output}\n`);
    });

    test("is refused if the rules deny its agent", async () => {
      await sh(printed("idmesh agent create", "intern"));
      await assert.rejects(sh(`${commandFor("intern")} whoami`), { stderr: /unauthorized_?client|may not use/i });
    });

    test("loses its stream when its key is revoked at another member", { timeout: 50_000 }, async () => {
      const following = start(`${commandFor(agent)} follow`);
      await eventually(() => assert.ok(server.output.includes(`${agent}@n1 follows`), following.output));
      await net.command("wait");
      assert.equal(following.child.exitCode, null, following.output);
      await sh(printed("idmesh agent revoke", agent), { IDMESH_NODE: other.api });
      assert.equal(await following.exited, 1);
      assert.match(following.output, /stream disconnected|terminated/i);
      await eventually(() => assert.ok(server.output.includes(`${agent}@n1 is gone`)));
      await assert.rejects(sh(`${commandFor(agent)} whoami`), { stderr: /invalid_?client|active key|revoked/i });
    });
  });
}

test("the manual's Go is that of the program", () => {
  assert.ok(readFileSync(here("mcpagent/main.go"), "utf8").includes(block("mcp.md", "go").replace(/^(?=.)/gm, "\t")));
});

test("another member's agent gets in by its DID and Ed25519, and replaces a token that the gate refuses", async (t) => {
  const service = JSON.parse(printed('{"audience"'));
  service.rules.push({ agents: ["guest@n2"], scopes: ["tools:list"] });
  save("tools.json", JSON.stringify(service));
  await sh("idmesh service apply tools.json");
  const { did } = JSON.parse(await other.cli("agent", "create", "guest", "--json"));
  await net.command("wait");
  const privateKey = JSON.parse(await other.cli("agent", "export", "guest", "--format", "jwk"));
  const connect = async (expectedIssuer) => {
    const authProvider = new PrivateKeyJwtProvider({ clientId: did, privateKey, algorithm: "Ed25519", expectedIssuer });
    const client = new Client({ name: "guest", version: "1.0.0" });
    t.after(() => client.close());
    await client.connect(new StreamableHTTPClientTransport(new URL(service.audience), { authProvider }));
    return { client, token: () => authProvider.tokens().access_token };
  };
  await assert.rejects(connect(other.api), /issuer|authorization server/i);

  const { client, token } = await connect(acme.api);
  const first = token();
  await acme.cli("oauth", "rotate-key", "--compromised");
  await eventually(async () => {
    assert.deepEqual((await client.callTool({ name: "whoami" })).content, [{ type: "text", text: "guest@n2 may tools:list" }]);
    assert.notEqual(token(), first);
  });
});
