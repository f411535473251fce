// A gateway's view: the signed revocation list and the stream of changes.
import assert from "node:assert/strict";
import { createPublicKey, verify } from "node:crypto";
import { after, before, test } from "node:test";

import canonicalize from "canonicalize";
import { decodeBase58, toBeHex } from "ethers";

import { up } from "./testnet.mjs";

let net;
before(async () => (net = await up(3)));
after(() => net?.down());

// A did:key and an Ed25519 peer id both end in the key's 32 bytes.
const keyIn = (base58) => Buffer.from(toBeHex(decodeBase58(base58)).slice(-64), "hex");

test("a revocation on one node reaches a watcher of another, and that node's signed list", async () => {
  const [n1, , n3] = net.nodes;
  const { did } = JSON.parse(await n1.cli("--json", "agent", "create", "gate"));
  await net.command("wait");

  const stream = await fetch(`${n3.api}/v1/watch`, { signal: AbortSignal.timeout(60_000) });
  assert.match(stream.headers.get("Content-Type"), /^text\/event-stream/);
  await n1.cli("agent", "revoke", "gate");
  let text = "";
  for await (const chunk of stream.body.pipeThrough(new TextDecoderStream())) {
    if (/^data: .*\n\n/m.test((text += chunk))) break;
  }
  const change = JSON.parse(text.match(/^data: (.*)$/m)[1]);
  assert.deepEqual(change.keys.map((k) => [k.did, k.status]), [[did, "revoked"]]);

  const { signature, ...list } = (await n3.call("GET", "/v1/revocations")).body;
  assert.deepEqual(list.revocations.map((r) => r.did), [did]);
  assert.deepEqual(keyIn(list.signer.slice("did:key:z".length)), keyIn(n3.peer_id));
  const signer = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x: keyIn(n3.peer_id).toString("base64url") } });
  assert.ok(verify(null, Buffer.from(canonicalize(list)), signer, Buffer.from(signature, "base64url")));
});
