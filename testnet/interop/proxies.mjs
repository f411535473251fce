// The recipes of docs/proxies.md, as they are printed, in real proxies. proxies.test.mjs runs this.
import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { request } from "node:https";
import { networkInterfaces } from "node:os";
import { join } from "node:path";
import { text } from "node:stream/consumers";
import { after, before, describe, test } from "node:test";
import { fileURLToPath } from "node:url";

import { block, page } from "./manual.mjs";
import { newAgent } from "./signer.mjs";
import { eventually, run, up } from "./testnet.mjs";

assert.deepEqual(Object.keys(networkInterfaces()), ["lo"], "this must run in a network namespace; start it by proxies.test.mjs");

const ledger = "https://ledger.example.org";
const nodeAPI = "http://127.0.0.1:7420";
const five = ["Agent", "Subject", "Key", "Scopes", "Actor"].map((name) => `Idmesh-${name}`);
const recipe = (language) => block("proxies.md", language);
const inTree = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

// The recipe for nginx is a part of a file. The rest only keeps nginx out of the system's folders.
const nginxFrame = `daemon off; master_process off; user root root; pid nginx.pid; events {}
http {
  access_log off;
  ${["client_body", "proxy", "fastcgi", "scgi", "uwsgi"].map((kind) => `${kind}_temp_path ${kind};`).join(" ")}
  include ledger.conf;
}`;

const proxies = {
  nginx: {
    program: ".tools/nginx/usr/sbin/nginx",
    files: { "ledger.conf": recipe("nginx"), "nginx.conf": nginxFrame },
    args: (dir) => ["-p", dir, "-c", "nginx.conf"],
    nodeDown: 503,
  },
  Caddy: {
    program: ".tools/caddy/usr/bin/caddy",
    files: { Caddyfile: recipe("caddyfile") },
    args: () => ["run"],
    nodeDown: 502,
  },
  Traefik: {
    program: ".tools/traefik/bin/traefik",
    files: { "ledger.yml": recipe("yaml") },
    args: () => page("proxies.md").match(/`traefik (--.*?)`/)[1].split(" "),
    nodeDown: 500,
    hidesLength: true,
  },
};

// Agents live at `home`. The proxies ask `acme`, a member on the default port.
let net, home, acme, service;
const cli = (...args) => run("idmesh", "--home", join(net.dir, "acme"), ...args);

/** Starts a program, and waits until `ready` passes. Returns the function that stops it. */
async function start(program, args, ready) {
  const child = spawn(inTree(program), args, { cwd: net.dir, env: { HOME: net.dir }, stdio: ["ignore", "pipe", "pipe"] });
  const exited = once(child, "close");
  const stop = () => (child.kill("SIGKILL"), exited);
  let log = "";
  for (const stream of [child.stdout, child.stderr]) stream.on("data", (data) => (log += data));
  await eventually(() => child.exitCode !== null || ready()).catch(stop);
  assert.ok(child.exitCode === null && child.signalCode === null, `${program} did not start:\n${log}`);
  return stop;
}

const startAcme = () => start("bin/idmesh", ["--home", "acme", "run"], async () => assert.ok((await fetch(`${nodeAPI}/readyz`)).ok));

async function applyService(changes) {
  const document = JSON.parse(recipe("json"));
  document.rules.push({ agents: ["payer-*@n1"], scopes: ["invoices:write"] });
  writeFileSync(join(net.dir, "ledger.json"), JSON.stringify({ ...document, deny: ["intern@n1"], ...changes }));
  await cli("service", "apply", join(net.dir, "ledger.json"));
}

async function agentNamed(id) {
  const agent = await newAgent(home, id);
  await eventually(() => cli("resolve", agent.did));
  return agent;
}

/** Calls the proxy. If the service was reached, `got` is what it saw. */
async function call({ method = "GET", url = `${ledger}/`, headers }, body) {
  const { host, pathname, search } = new URL(url);
  const tls = { servername: "ledger.example.org", ca: readFileSync(join(net.dir, "ledger.pem")) };
  const sent = request({ host: "127.0.0.1", ...tls, agent: false, method, path: pathname + search, headers: { Host: host, ...headers } });
  const [response] = await once(sent.end(body), "response");
  const answer = await text(response);
  return { status: response.statusCode, headers: response.headers, answer, got: response.headers["x-ledger"] && JSON.parse(answer) };
}

async function refused(status, ...args) {
  const answer = await call(...args);
  assert.deepEqual([answer.status, answer.got], [status, undefined]);
  return answer;
}

async function admitted(...args) {
  const { status, headers, got } = await call(...args);
  assert.equal(status, 200, headers["www-authenticate"]);
  return got;
}

/** Returns the identity headers as a CGI program would see them, less the empty ones. */
function identityIn({ headers }) {
  const pairs = headers.flatMap((name, i) => (i % 2 === 0 && /^idmesh/i.test(name) && headers[i + 1] ? [[name, headers[i + 1]]] : []));
  return pairs.map(([name, value]) => `${name.toLowerCase().replaceAll("_", "-")}: ${value}`).sort();
}

describe("the recipes for proxies", () => {
  let intern;
  before(async () => {
    net = await up(1);
    [home] = net.nodes;
    const subject = ["-subj", "/CN=ledger.example.org", "-addext", "subjectAltName=DNS:ledger.example.org"];
    execFileSync("openssl", ["req", "-x509", "-newkey", "rsa:2048", "-nodes", ...subject, "-keyout", "ledger.key", "-out", "ledger.pem"], { cwd: net.dir, stdio: "pipe" });
    await cli("init", "--name", "acme", "--join", await home.cli("invite"));
    acme = await startAcme();
    await eventually(() => applyService());
    intern = await agentNamed("intern");
    service = createServer(async (req, res) => {
      const got = { method: req.method, url: req.url, headers: req.rawHeaders, body: await text(req) };
      res.setHeader("X-Ledger", "reached").end(JSON.stringify(got));
    }).listen(3000, "127.0.0.1");
  });
  after(async () => {
    service?.close();
    await acme?.();
    await net?.down();
  });

  for (const [name, proxy] of Object.entries(proxies)) {
    const skip = !existsSync(inTree(proxy.program)) && !process.env.CI && `${proxy.program} is not installed; make interop says why`;
    describe(name, { skip }, () => {
      let stop, reader, payer, bearer, identity;
      before(async () => {
        for (const [file, content] of Object.entries(proxy.files)) writeFileSync(join(net.dir, file), content);
        stop = await start(proxy.program, proxy.args(net.dir), () => refused(401, {}));
        [reader, payer] = [await agentNamed(`reader-${name}`), await agentNamed(`payer-${name}`)];
        bearer = { Authorization: `Bearer ${await reader.token(nodeAPI, ledger)}` };
        identity = [
          `idmesh-agent: reader-${name}@n1`,
          `idmesh-key: ${reader.did}`,
          "idmesh-scopes: invoices:read",
          `idmesh-subject: reader-${name}@${home.peer_id}`,
        ];
      });
      after(() => stop?.());

      test("lets in a token or a signature, and names the agent", async () => {
        assert.deepEqual(identityIn(await admitted({ headers: bearer })), identity);
        const got = await admitted(await reader.sign({ url: `${ledger}/a%20b/caf%C3%A9?x=%2F&y=1&z=%zz` }));
        assert.deepEqual(identityIn(got), identity);
        await admitted(await reader.sign({ url: `${ledger}/`, method: "DELETE" }, { fields: ["@method", "@authority", "@path", "@query", "@scheme"] }));
      });

      test("refuses a stranger with 401, and an agent outside the rules with 403", async () => {
        assert.equal((await refused(401, {})).headers["www-authenticate"], "Bearer");
        assert.match((await refused(401, { headers: { Authorization: "Bearer forged" } })).headers["www-authenticate"], /invalid_token/);
        await refused(403, await intern.sign({ url: `${ledger}/` }));
      });

      test("tells anyone where to get a token", async () => {
        const { resource, authorization_servers } = JSON.parse((await call({ url: `${ledger}/.well-known/oauth-protected-resource` })).answer);
        assert.deepEqual([resource, authorization_servers], [ledger, [nodeAPI]]);
      });

      test("requires the scope of a path, and passes a body on", async () => {
        const payment = { method: "POST", url: `${ledger}/payments/1`, headers: { "Content-Type": "text/plain", "Content-Length": "3" } };
        await refused(403, await reader.sign(payment), "pay");
        await refused(403, { ...payment, url: `${ledger}/%70ayments/1`, headers: bearer }, "pay");
        const signed = await payer.sign(payment);
        assert.equal((await admitted(signed, "pay")).body, "pay");
        assert.match((await refused(401, signed, "pay")).headers["www-authenticate"], /nonce works once/);
        const withLength = await payer.sign(payment, { fields: ["@method", "@target-uri", "content-type", "content-length"] });
        assert.equal((await call(withLength, "pay")).status, proxy.hidesLength ? 401 : 200);
      });

      test("lets no forged identity header through", async () => {
        const spellings = five.flatMap((header) => [header, header.replace("-", "_")]);
        const forged = Object.fromEntries(spellings.map((header) => [header, ["admin", "root"]]));
        await refused(401, { headers: forged });
        for (const url of [`${ledger}/`, `${ledger}/payments/`]) {
          const got = await admitted(await payer.sign({ url, headers: forged }));
          assert.doesNotMatch(identityIn(got).join(), /admin|root/);
        }
        assert.deepEqual(identityIn(await admitted({ headers: { ...bearer, ...forged } })), identity);
      });

      test("lets no caller drop an identity header by naming it in Connection", async () => {
        assert.deepEqual(identityIn(await admitted({ headers: { ...bearer, Connection: ["close", ...five].join(", ") } })), identity);
      });

      test("lets no signature be used for another request", async () => {
        const noNonce = { params: ["created", "keyid"] };
        const claim = (url, more) => {
          const { protocol, host, pathname, search } = new URL(url);
          const parts = { Method: "GET", Proto: protocol.slice(0, -1), Host: host, Uri: pathname + search };
          return { ...Object.fromEntries(Object.entries(parts).map(([part, value]) => [`X-Forwarded-${part}`, value])), ...more };
        };
        const signed = await reader.sign({ url: `${ledger}/public?page=1` }, noNonce);
        await admitted(signed);
        const headers = claim(signed.url, signed.headers);
        for (const more of [{}, { Connection: "close, X-Forwarded-Method, X-Forwarded-Uri" }]) {
          await refused(401, { url: `${ledger}/private?page=1`, headers: { ...headers, ...more } });
          await refused(401, { url: `${ledger}/public?page=2`, headers: { ...headers, ...more } });
          await refused(401, { url: signed.url, method: "DELETE", headers: { ...headers, ...more } });
        }
        for (const url of ["http://ledger.example.org/", "https://bank.example.org/"]) {
          await refused(401, { headers: claim(url, (await reader.sign({ url }, noNonce)).headers) });
        }
        // Here only the Host differs from what was signed.
        await refused(401, { url: "https://ledger.example.org:8443/public?page=1", headers });
      });

      test("shuts an agent out once it is revoked at its home", async () => {
        const headers = { Authorization: `Bearer ${await payer.token(nodeAPI, ledger)}` };
        await admitted({ headers });
        await payer.revoke();
        await eventually(() => refused(401, { headers }));
        await refused(401, await payer.sign({ url: `${ledger}/` }));
        await admitted({ headers: bearer });
      });

      test("answers 503 while the node cannot tell, and lets nobody in while it is down", async () => {
        await applyService({ max_age: "1s" });
        await net.command("stop", home.name);
        assert.equal((await eventually(() => refused(503, { headers: bearer }))).headers["retry-after"], "1");
        await acme();
        await refused(proxy.nodeDown, { headers: bearer });
        await net.command("start", home.name);
        acme = await startAcme();
        await applyService();
        await eventually(() => admitted({ headers: bearer }));
      });
    });
  }
});
