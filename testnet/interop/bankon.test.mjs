// BANKON's provisioning flow, by ethers, with a key and with a Safe as the operator.
import assert from "node:assert/strict";
import { after, before, test } from "node:test";
import { AbiCoder, Contract, Wallet, ZeroAddress, concat, hashMessage, id } from "ethers";
import { CHAIN_ID, answer, baseSepolia } from "./operator.mjs";
import { eventually, up } from "./testnet.mjs";

let chain, net, home, other;
const post = (node, path, body) => node.call("POST", `/bankon/identity/${path}`, body, { key: null });
const statusAt = async (node, query) => (await node.call("GET", `/v1/resolve/${query}`)).body.status;

before(async () => {
  chain = await baseSepolia();
  net = await up(2);
  [home, other] = net.nodes;
  await home.configure(`[bankon]\nopen = true\n${chain.settings}`);
});
after(() => Promise.all([net?.down(), chain?.stop()]));

/** Returns a 2-of-2 Safe that is not deployed yet. */
async function newSafe() {
  const artifact = (path, name) => `node_modules/@safe-global/safe-contracts/build/artifacts/contracts/${path}${name}.sol/${name}.json`;
  const singleton = await chain.deploy(artifact("", "Safe"));
  const handler = await chain.deploy(artifact("handler/", "CompatibilityFallbackHandler"));
  const factory = await chain.deploy(artifact("proxies/", "SafeProxyFactory"));
  // A Safe wants its owners' signatures in the order of their addresses.
  const owners = [new Wallet(id("owner 1")), new Wallet(id("owner 2"))].sort((a, b) => (BigInt(a.address) < BigInt(b.address) ? -1 : 1));
  const setup = [owners.map((owner) => owner.address), 2, ZeroAddress, "0x", handler.target, ZeroAddress, 0, ZeroAddress];
  const creation = [singleton.target, singleton.interface.encodeFunctionData("setup", setup), 0];
  const address = await factory.createProxyWithNonce.staticCall(...creation);
  const signedBy = (signers) => async (message) => {
    const typed = [{ chainId: CHAIN_ID, verifyingContract: address }, { SafeMessage: [{ name: "message", type: "bytes" }] }, { message: hashMessage(message) }];
    return concat(await Promise.all(signers.map((owner) => owner.signTypedData(...typed))));
  };
  return {
    address,
    signAll: signedBy(owners),
    signOne: signedBy(owners.slice(1)),
    async signUndeployed(message) {
      const parts = [factory.target, factory.interface.encodeFunctionData("createProxyWithNonce", creation), await signedBy(owners)(message)];
      return concat([AbiCoder.defaultAbiCoder().encode(["address", "bytes", "bytes"], parts), `0x${"6492".repeat(16)}`]);
    },
    async deploy() {
      await (await factory.createProxyWithNonce(...creation)).wait();
      assert.equal(await new Contract(address, singleton.interface, chain.provider).getThreshold(), 2n);
    },
  };
}

test("a 2-of-2 Safe provisions before and after it is deployed, and revokes at the home", async () => {
  const safe = await newSafe();
  const provision = async (agentId, sign) => post(home, "provision", { ...(await answer(home, agentId, sign)), operator: safe.address });
  const early = await provision("dao.early", safe.signUndeployed);
  assert.deepEqual([early.status, early.body.operator], [201, safe.address]);
  assert.equal(await chain.provider.getCode(safe.address), "0x");

  await safe.deploy();
  const half = await provision("dao.treasurer", safe.signOne);
  assert.deepEqual([half.status, half.body.code], [401, "bad_signature"]);
  const { status, body } = await provision("dao.treasurer", safe.signAll);
  assert.deepEqual([status, body.operator], [201, safe.address]);
  await eventually(async () => assert.equal(await statusAt(other, body.address), "active"));

  const revoke = async (node, sign) => post(node, "dao.treasurer@n1/revoke", await answer(node, "dao.treasurer@n1", sign, "&action=revoke"));
  assert.match((await revoke(other, safe.signAll)).body.error, /multisig must revoke at the home/);
  assert.equal((await revoke(home, safe.signOne)).status, 403);
  assert.equal((await revoke(home, safe.signAll)).body.revoked, true);
  await eventually(async () => assert.equal(await statusAt(other, body.address), "revoked"));
});

test("ethers follows section 2.2, fetches the key once, and revokes with the home down", async () => {
  const operator = new Wallet(id("operator"));
  const sign = (message) => operator.signMessage(message);
  const { status, body: receipt } = await post(home, "provision", await answer(home, "myorg.publisher.agent", sign));
  assert.deepEqual([status, receipt.operator, receipt.vault_context], [201, operator.address, "myorg.publisher.agent.keys"]);
  assert.ok(Math.abs(receipt.wallet_url_expires_at - receipt.issued_at - 600) <= 1);

  const wallet = new Wallet((await (await fetch(receipt.wallet_url)).json()).private_key);
  assert.equal(wallet.address, receipt.address);
  assert.equal((await fetch(receipt.wallet_url)).status, 410);
  for (const query of [wallet.address, `did:pkh:eip155:8453:${wallet.address}`, receipt.did, wallet.signingKey.compressedPublicKey]) {
    await eventually(async () => assert.equal(await statusAt(other, query), "active"));
  }

  await net.command("kill", home.name);
  const revoked = await post(other, "myorg.publisher.agent@n1/revoke", await answer(other, "myorg.publisher.agent@n1", sign, "&action=revoke"));
  assert.deepEqual([revoked.status, await statusAt(other, wallet.address)], [200, "revoked"]);
});
