// An RFC-0018 client made of npm's canonicalize and Node's own crypto, on three nodes.
import assert from "node:assert/strict";
import { createPublicKey, generateKeyPairSync, randomUUID, sign, verify } from "node:crypto";
import { writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";
import canonicalize from "canonicalize";
import { eventually, up } from "./testnet.mjs";

const base58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";
const canonical = (value) => Buffer.from(canonicalize(value));

class Key {
  #pair = generateKeyPairSync("ed25519");
  #x = this.#pair.publicKey.export({ format: "jwk" }).x;
  public = `ed25519:${this.#x}`;

  get did() {
    let digits = "";
    for (let n = BigInt(`0xed01${Buffer.from(this.#x, "base64url").toString("hex")}`); n > 0n; n /= 58n) digits = base58[Number(n % 58n)] + digits;
    return `did:key:z${digits}`;
  }

  sign(bytes) {
    return sign(null, bytes, this.#pair.privateKey).toString("base64url");
  }

  signed(statement) {
    return { ...statement, signature: this.sign(canonical(statement)) };
  }

  event(fields) {
    const created = new Date().toISOString();
    const event = { id: randomUUID(), intent_id: "i1", event_type: "state_change", actor: "billing", payload, created_at: created, ...fields };
    return { ...event, proof: { type: "Ed25519Signature2026", created, verification_method: this.did, signature: this.sign(canonical(event)) } };
  }
}

/** Checks an event with nothing but the key in its DID. */
function verifies({ proof, ...event }) {
  const n = [...proof.verification_method.slice("did:key:z".length)].reduce((sum, digit) => sum * 58n + BigInt(base58.indexOf(digit)), 0n);
  const x = Buffer.from(n.toString(16).slice("ed01".length), "hex").toString("base64url");
  return verify(null, canonical(event), createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } }), Buffer.from(proof.signature, "base64url"));
}

// What canonical forms most often disagree about.
const payload = { "\u{10000}": 1e-7, "\ue000": 1e21, text: "josé <&>\u2028", n: [0.00001, 1.5] };
const [agent, log] = ["/api/v1/agents/billing", "/api/v1/intents/i1/events"];
const [first, second] = [new Key(), new Key()];
const early = first.event();
let net, n1, n2, n3, own;

async function answer(status, request) {
  const response = await request;
  assert.equal(response.status, status, JSON.stringify(response.body));
  return response.body;
}

const has = (actual, fields) => assert.deepEqual(actual, { ...actual, ...fields });
const verdict = (node, event) => answer(200, node.call("POST", "/api/v1/events/verify", event, { key: null }));

before(async () => {
  net = await up(3);
  [n1, n2, n3] = net.nodes;
  const { api_key: key } = await answer(201, n1.call("POST", "/v1/apikeys", { scope: "agent:billing" }));
  own = (method, path, body) => n1.call(method, path, body, { key });
});
after(() => net?.down());

test("a key registers by challenge, and another node finds it", async () => {
  const respond = async (key) => {
    const { challenge } = await answer(200, own("POST", `${agent}/identity`, { public_key: first.public, key_algorithm: "Ed25519", key_expires_at: null }));
    return own("POST", `${agent}/identity/challenge`, { challenge, signature: key.sign(Buffer.from(challenge, "base64url")) });
  };
  await answer(403, respond(second));
  has(await answer(201, respond(first)), { public_key: first.public, did: first.did, previous_keys: [] });
  await answer(409, own("POST", `${agent}/identity`, { public_key: second.public }));
  for (const query of [`did=${first.did}`, `public_key=${first.public}`]) {
    const { agents } = await answer(200, n2.call("GET", `/api/v1/agents?${query}`));
    assert.deepEqual(agents.map((a) => a.handle), ["billing@n1"]);
  }
  has(await answer(200, n3.call("POST", `${agent}@n1/identity/verify`, { payload, signature: first.sign(canonical(payload)) })), { valid: true });
});

test("capabilities and the endpoint reach every home", async () => {
  const profile = { capabilities: ["invoices"], endpoint: "https://billing.example/hook" };
  await answer(200, own("POST", "/api/v1/agents/register", { agent_id: "billing", ...profile }));
  has(await answer(200, own("POST", `${agent}/heartbeat`, { status: "active", current_load: 1 })), { status: "ok" });
  await eventually(async () => has((await answer(200, n3.call("GET", "/api/v1/agents?capabilities=invoices&scope=mesh")))[0], { did: first.did, ...profile }));
  assert.deepEqual(await answer(200, n3.call("GET", "/api/v1/agents?capabilities=invoices")), []);
});

test("a signed event is stored once, and still verifies when read", async () => {
  await Promise.all([1, 2, 3].map(() => answer(200, own("POST", log, early))));
  await answer(403, own("POST", log, { ...early, id: "tampered" }));
  const stored = await answer(200, n1.call("GET", log));
  assert.deepEqual(stored, [early]);
  assert.ok(verifies(stored[0]));
  has(await verdict(n2, stored[0]), { valid: true, current: true, signer_did: first.did, signer_agent_id: "billing" });
  has(await verdict(n2, { ...early, payload: {} }), { valid: false });
});

test("the command line and this client accept each other's events", async () => {
  const file = join(net.dir, "event.json");
  await n2.cli("agent", "create", "courier");
  await writeFile(file, JSON.stringify({ event_type: "comment", actor: "courier", payload }));
  const signed = JSON.parse(await n2.cli("sign", "--user", "courier", file));
  assert.ok(verifies(signed));
  assert.ok(!verifies({ ...signed, actor: "billing" }));
  await writeFile(file, JSON.stringify(early));
  assert.match(await n3.cli("verify", file), /billing@n1/);
});

test("after a rotation only the new key writes, and old events still verify", async () => {
  const rotation = first.signed({ action: "rotate", new_public_key: second.public, old_public_key: first.public });
  has(await answer(200, own("POST", `${agent}/identity/rotate`, rotation)), { did: second.did, previous_keys: [first.public] });
  await answer(403, own("POST", log, first.event()));
  await answer(200, own("POST", log, second.event()));
  await eventually(async () => has(await verdict(n3, early), { valid: true, current: false, key_status: "rotated" }));
});

test("a node can require proofs", async () => {
  const unsigned = { event_type: "comment", actor: "billing" };
  await answer(200, own("POST", log, unsigned));
  await n1.configure("[openintent]\nrequire_proofs = true");
  has(await answer(403, own("POST", log, unsigned)), { code: "proof_required" });
  await answer(200, own("POST", log, second.event()));
});

test("a revocation at another node stops the key at its home, which logs it", async () => {
  await answer(200, n3.call("POST", "/v1/keys/revoke", second.signed({ action: "revoke", public_key: second.public }), { key: null }));
  await eventually(async () => has(await verdict(n1, second.event()), { current: false, key_status: "revoked" }));
  await answer(403, own("POST", log, second.event()));
  const { events } = await answer(200, n1.call("GET", "/api/v1/events"));
  assert.deepEqual(events.map((e) => e.event_type), ["agent.identity.registered", "agent.lifecycle", "agent.identity.rotated", "agent.identity.revoked"]);
});
