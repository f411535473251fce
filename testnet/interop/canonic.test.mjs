// CANONIC's tokens against the jose package, and its timeline against Node's own crypto.
import assert from "node:assert/strict";
import { createHash, createPublicKey, generateKeyPairSync, randomUUID, sign, verify } from "node:crypto";
import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { after, before, test } from "node:test";

import canonicalize from "canonicalize";
import { jwtVerify, SignJWT, UnsecuredJWT } from "jose";

import { eventually, up } from "./testnet.mjs";

let net, n1, n2, n3;
before(async () => {
  net = await up(3);
  [n1, n2, n3] = net.nodes;
});
after(() => net?.down());

const fileOf = (user, name) => join(n1.home, "VAULT", "USERS", user, name);
const fromHex = (hex) => createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: Buffer.from(hex.trim(), "hex").toString("base64url") } });
const whoami = (node, token) => node.call("GET", "/v1/whoami", undefined, { key: null, headers: { Authorization: `Bearer ${token}` } });
const tokenFor = (node, user) => n1.cli("vault", "auth", "--user", user, "--audience", node.peer_id);
const dies = (node, token) => eventually(async () => assert.match((await whoami(node, token)).body.error ?? "", /revoked/));

test("jose verifies our token, which dies on every node in an emergency", async () => {
  const { did } = JSON.parse(await n1.cli("agent", "create", "dexter", "--json"));
  const token = await n1.cli("vault", "auth", "--user", "dexter");
  const key = fromHex(await readFile(fileOf("dexter", "KEY.pub"), "utf8"));
  const { payload, protectedHeader } = await jwtVerify(token, key, { audience: n1.peer_id, algorithms: ["EdDSA"], requiredClaims: ["nonce"] });
  assert.deepEqual([protectedHeader.kid, payload.user, payload.exp - payload.iat], [did, "dexter", 3600]);

  const away = await tokenFor(n3, "dexter");
  assert.equal((await whoami(n1, token)).body.scope, "agent:dexter");
  assert.equal((await whoami(n3, away)).body.scope, "reader");
  assert.equal((await whoami(n3, token)).status, 401);

  await n1.cli("vault", "keygen", "--user", "dexter", "--rotate", "--compromised");
  await dies(n1, token);
  await dies(n3, away);
  assert.equal((await whoami(n3, await tokenFor(n3, "dexter"))).body.handle, "dexter@n1");
});

test("a member that is not the home still ends a compromised key", async () => {
  await n1.cli("agent", "create", "courier");
  const token = await tokenFor(n3, "courier");
  await assert.rejects(n1.cli("vault", "keygen", "--user", "courier", "--rotate", "--compromised", "--node", n2.api), { code: 1, stderr: /the old key is revoked/ });
  await dies(n3, token);
});

test("a token that jose signs is accepted", async () => {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const path = "/api/v1/agents/outsider/identity";
  const { challenge } = (await n2.call("POST", path, { public_key: `ed25519:${publicKey.export({ format: "jwk" }).x}` })).body;
  const signature = sign(null, Buffer.from(challenge, "base64url"), privateKey).toString("base64url");
  const { did } = (await n2.call("POST", `${path}/challenge`, { challenge, signature })).body;

  const claims = { user: "outsider", nonce: randomUUID(), aud: n2.peer_id };
  const signed = (life) => new SignJWT(claims).setProtectedHeader({ alg: "EdDSA", kid: did }).setIssuedAt().setExpirationTime(life).sign(privateKey);
  assert.equal((await whoami(n2, await signed("1h"))).body.scope, "agent:outsider");
  for (const bad of [await signed("-1s"), await signed("2d"), new UnsecuredJWT(claims).setExpirationTime("1h").encode()]) {
    assert.equal((await whoami(n2, bad)).status, 401);
  }
});

test("the timeline is as documented, and a change to it exits 1", async () => {
  let key = fromHex(JSON.parse(await n1.cli("vault", "keygen", "--user", "miner", "--json")).pubkey);
  await n1.cli("vault", "sign-event", "--user", "miner", "--event", "MINT:WORK", "--amount", "25", "--detail", "café");
  await n1.cli("vault", "keygen", "--user", "miner", "--rotate");
  await n1.cli("vault", "sign-event", "--user", "miner", "--event", "SPEND", "--amount", "0.5");

  const signedBy = (signer, text, hex) => assert.ok(verify(null, Buffer.from(text), signer, Buffer.from(hex, "hex")), text);
  const spelled = (hex) => `ed25519:${Buffer.from(hex, "hex").toString("base64url")}`;
  const text = await readFile(fileOf("miner", "TIMELINE.jsonl"), "utf8");
  const events = text.trim().split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(events.map((e) => e.event), ["MINT:WORK", "KEY_ROTATE", "SPEND"]);
  for (const [i, { id, signature, ...fields }] of events.entries()) {
    const { prev, ts, event, user, amount, prev_pubkey, new_pubkey } = fields;
    assert.equal(prev, events[i - 1]?.id ?? "");
    assert.equal(id, `event-${createHash("sha256").update(canonicalize(fields)).digest("hex")}`);
    if (event === "KEY_ROTATE") {
      signedBy(key, canonicalize({ action: "rotate", old_public_key: spelled(prev_pubkey), new_public_key: spelled(new_pubkey) }), fields.prev_key_signature);
      key = fromHex(new_pubkey);
      signedBy(key, canonicalize({ event, prev_pubkey, new_pubkey, ts }), fields.new_key_signature);
    }
    signedBy(key, [id, prev, ts, event, user, amount].join("|"), signature);
  }

  assert.match(await n1.cli("vault", "verify-sig", "--user", "miner"), /3 signed, 0 unsigned, 0 invalid/);
  await writeFile(fileOf("miner", "TIMELINE.jsonl"), text.replace('"amount":25', '"amount":52'));
  await assert.rejects(n1.cli("vault", "verify-sig", "--user", "miner"), { code: 1, stderr: /TIMELINE.jsonl:1: / });
});
