// RFC 9421 in both directions, with http-message-signatures as the judge.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { createHash, createPublicKey } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:http";
import { text } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { createVerifier, httpbis } from "http-message-signatures";

import { block } from "./manual.mjs";
import { newAgent } from "./signer.mjs";
import { up } from "./testnet.mjs";

const ledger = "https://ledger.example.org";
let net, home, checker, agent;

before(async () => {
  net = await up(2);
  [home, checker] = net.nodes;
  const rules = [{ agents: ["*@n1"] }];
  assert.equal((await checker.call("PUT", "/v1/services/ledger", { audience: ledger, rules })).status, 200);
  assert.equal((await checker.call("PUT", "/v1/services/blog", { audience: "https://blog.example.org", web_bot_auth: true, rules })).status, 200);
  agent = await newAgent(home, "billing");
  await net.command("wait");
});
after(() => net?.down());

/** Asks the node as a proxy would, and returns the agent's handle or the refusal. */
async function check({ method, url, headers }) {
  const { protocol, host, pathname, search } = new URL(url);
  const forwarded = { "X-Forwarded-Method": method, "X-Forwarded-Proto": protocol.slice(0, -1), "X-Forwarded-Host": host, "X-Forwarded-Uri": pathname + search };
  const answer = await checker.call("GET", `/v1/check/${host.split(".")[0]}`, undefined, { key: null, headers: { ...headers, ...forwarded } });
  return answer.headers.get("Idmesh-Agent") ?? `${answer.status} ${answer.body.error}`;
}

test("the node verifies every kind of component that the library signs", async () => {
  const headers = { "Content-Type": "text/plain", Example: 'a=1,   b=(x  "y");q=0.5', List: "a,   b;c=1" };
  const request = { method: "PUT", url: `${ledger}/a%2Fb/caf%C3%A9?q=two+words&r=%E2%82%AC`, headers };
  for (const more of [
    [],
    ["@authority", "@scheme", "@path", "@query", "@request-target"],
    ['"@query-param";name="q"', '"@query-param";name="r"'],
    ["content-type", "example", '"example";sf', '"example";bs', '"example";key="b"', '"list";sf'],
  ]) {
    const signed = await agent.sign(request, { fields: ["@method", "@target-uri", ...more] });
    assert.match(await check({ ...signed, url: `${signed.url}&s` }), /^401 .*is not one of PUT/);
    assert.equal(await check(signed), "billing@n1");
    assert.match(await check(signed), /^401 .*nonce works once/);
  }
});

test("the library's default parameters will do, and so will a thumbprint by jose", async () => {
  assert.equal(await check(await agent.sign({ url: `${ledger}/` }, { params: undefined, keyid: agent.thumbprint })), "billing@n1");
  assert.match(await check(await agent.sign({ url: `${ledger}/` }, { paramValues: { created: new Date(Date.now() - 61_000) } })), /over 60 seconds/);
});

test("Web Bot Auth's form passes only where a service opts in", async () => {
  const config = {
    keyid: agent.thumbprint,
    fields: ["@authority", "signature-agent"],
    params: ["created", "keyid", "alg", "expires", "nonce", "tag"],
    paramValues: { tag: "web-bot-auth" },
  };
  const headers = { "Signature-Agent": '"https://keys.example.org"' };
  assert.equal(await check(await agent.sign({ url: "https://blog.example.org/post", headers }, config)), "billing@n1");
  assert.match(await check(await agent.sign({ url: `${ledger}/`, headers }, config)), /^401 .*must cover/);
});

test("the manual's example in JavaScript gets in", async () => {
  const request = { method: "POST", url: `${ledger}/payments/`, headers: {} };
  const pem = agent.privateKey.export({ format: "pem", type: "pkcs8" });
  const use = `console.log(JSON.stringify(await sign(...${JSON.stringify([request, pem, agent.did])})))`;
  const signed = await output(process.execPath, "--input-type=module", "-e", block("signed-requests.md", "js") + use);
  assert.equal(await check(JSON.parse(signed)), "billing@n1");
});

const output = async (program, ...args) => (await promisify(execFile)(program, args, { cwd: fileURLToPath(new URL(".", import.meta.url)) })).stdout;

test("the library verifies what the Go client signs, by the agent's JWK set at another node", async (t) => {
  const received = [];
  const service = createServer(async (req, res) => {
    received.push({ method: req.method, url: `http://${req.headers.host}${req.url}`, headers: req.headers, body: await text(req) });
    res.end();
  }).listen(0, "127.0.0.1");
  t.after(() => service.close());
  await once(service, "listening");
  await output("go", "run", "./signingagent", home.api, home.api_key, net.dir, `http://127.0.0.1:${service.address().port}`);
  await net.command("wait");

  const keyLookup = async ({ keyid }) => {
    const jwk = (await checker.call("GET", "/v1/agents/gopher@n1/jwks.json", undefined, { key: null })).body.keys.find(({ kid }) => kid === keyid);
    return jwk && { id: keyid, algs: ["ed25519"], verify: createVerifier(createPublicKey({ key: jwk, format: "jwk" }), "ed25519") };
  };
  const verify = (request) => httpbis.verifyMessage({ keyLookup, requiredFields: ["@method", "@authority", "@path", "@query"], requiredParams: ["created"] }, request);
  const [beforeRotation, get, post] = received;
  assert.equal(await verify(beforeRotation), null); // its key has left the set
  assert.deepEqual([await verify(get), await verify(post)], [true, true]);
  assert.equal(await verify({ ...get, url: `${get.url}0` }), false);
  assert.equal(post.headers["content-digest"], `sha-256=:${createHash("sha256").update(post.body).digest("base64")}:`);
  assert.equal(await verify({ ...post, headers: { ...post.headers, "content-digest": "sha-256=:AA==:" } }), false);
});
