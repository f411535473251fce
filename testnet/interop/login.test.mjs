// An operator and an agent as ethers sees them, and a service as jose does.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";

import { Wallet, ZeroAddress, hashMessage, sha256, toUtf8Bytes, verifyMessage } from "ethers";
import { createRemoteJWKSet, jwtVerify } from "jose";

import { CHAIN_ID, baseSepolia } from "./operator.mjs";
import { eventually, up } from "./testnet.mjs";

const audience = "https://blog.example.org";
const operator = new Wallet(sha256(toUtf8Bytes("operator")));
const agent = new Wallet(sha256(toUtf8Bytes("agent")));
let net, home, service;

before(async () => {
  net = await up(2);
  [home, service] = net.nodes;
  await service.configure(`[login.allow]\n"${audience}" = ["${agent.address.toLowerCase()}"]`);
  const made = await home.call("POST", "/v1/vault/blog.agent/import", { private_key: agent.privateKey, operator: operator.address });
  assert.equal(made.status, 200);
  await net.command("wait");
});
after(() => net?.down());

const post = (node, path, body, jwt) => node.call("POST", path, body, { key: null, headers: jwt && { Authorization: `Bearer ${jwt}` } });

async function answer(scope, params, signer = operator) {
  const { body } = await post(home, "/admin/shadow/challenge", { scope, params });
  assert.ok(body.message.startsWith(`MINDX-SHADOW-OVERLORD scope=${scope}\nnonce: ${body.nonce}\n`));
  return { nonce: body.nonce, signature: await signer.signMessage(body.message) };
}

const token = async (scope, params) => (await post(home, "/admin/shadow/verify", await answer(scope, params))).body.jwt;

async function login(wallet) {
  const { nonce, expires_at } = (await post(service, "/v1/login/challenge", { audience })).body;
  const signature = await wallet.signMessage(`idmesh-login:1\naudience:${audience}\nnonce:${nonce}\nexpires:${expires_at}`);
  return post(service, "/v1/login", { audience, nonce, signature });
}

test("the oracle signs one message as the agent's wallet would", async () => {
  const message = "publish «héllo» 🌍";
  const message_sha256 = sha256(toUtf8Bytes(message));
  const order = await answer("vault.sign", { agent_id: "blog.agent", message_sha256 });
  const { body } = await post(home, "/vault/sign/blog.agent", { ...order, message }, await token("auth"));
  assert.deepEqual(body, { agent_id: "blog.agent", address: agent.address, message_sha256, signature: await agent.signMessage(message) });
});

test("a wallet logs in away from its home, and jose verifies the token", async () => {
  const { body } = await login(agent);
  const keys = createRemoteJWKSet(new URL(`${service.api}/.well-known/jwks.json`));
  const { payload } = await jwtVerify(body.token, keys, { audience, issuer: service.peer_id, algorithms: ["EdDSA"] });
  assert.deepEqual([payload.address, payload.handle, payload.home, payload.exp - payload.iat], [agent.address, "blog.agent@n1", home.peer_id, 900]);
  await assert.rejects(jwtVerify(body.token, keys, { audience: "https://bank.example.org" }), { claim: "aud" });
  assert.equal((await login(operator)).status, 401);
});

test("a vault.sign token is enough, until the agent ends", async () => {
  const jwt = await token("vault.sign", { agent_id: "blog.agent" });
  const sign = () => post(home, "/vault/sign/blog.agent", { message: "hello" }, jwt);
  assert.equal(verifyMessage("hello", (await sign()).body.signature), agent.address);

  const statement = { action: "revoke", public_key: `secp256k1:${agent.signingKey.compressedPublicKey.slice(2)}` };
  const revoked = await post(service, "/v1/keys/revoke", { ...statement, signature: await agent.signMessage(JSON.stringify(statement)) });
  assert.equal(revoked.status, 200);
  assert.equal((await login(agent)).status, 403);
  await eventually(async () => assert.equal((await sign()).body.code, "revoked"));
});

test("a Safe is an operator only while a chain can say that it signed", async (t) => {
  const chain = await baseSepolia();
  t.after(() => chain.stop());
  const paths = ["Safe", "handler/CompatibilityFallbackHandler", "proxies/SafeProxyFactory"];
  const parts = [];
  for (const path of paths) {
    parts.push(await chain.deploy(`node_modules/@safe-global/safe-contracts/build/artifacts/contracts/${path}.sol/${path.split("/").pop()}.json`));
  }
  const [code, handler, factory] = parts;
  const setup = code.interface.encodeFunctionData("setup", [[operator.address], 1, ZeroAddress, "0x", handler.target, ZeroAddress, 0, ZeroAddress]);
  const safe = await factory.createProxyWithNonce.staticCall(code.target, setup, 0);
  await (await factory.createProxyWithNonce(code.target, setup, 0)).wait();
  const forSafe = (owner) => ({
    signMessage: (text) =>
      owner.signTypedData({ chainId: CHAIN_ID, verifyingContract: safe }, { SafeMessage: [{ name: "message", type: "bytes" }] }, { message: hashMessage(text) }),
  });
  const wallet = new Wallet(sha256(toUtf8Bytes("treasurer")));
  await home.call("POST", "/v1/vault/treasurer/import", { private_key: wallet.privateKey, operator: safe });
  const session = async (owner) => post(home, "/admin/shadow/verify", { ...(await answer("auth", {}, forSafe(owner))), operator: safe });
  assert.equal((await session(operator)).status, 401);

  await home.configure(chain.settings);
  assert.equal((await session(agent)).status, 401);
  const order = await answer("vault.sign", { agent_id: "treasurer", message_sha256: sha256(toUtf8Bytes("pay")) }, forSafe(operator));
  const { body } = await post(home, "/vault/sign/treasurer", { ...order, message: "pay" }, (await session(operator)).body.jwt);
  assert.equal(verifyMessage("pay", body.signature), wallet.address);
});
