// A node deploys and mints on anvil in its OP-stack mode, and ethers reads the tokens back.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";

import { Contract, JsonRpcProvider, concat, encodeRlp, id, parseEther, toBeArray, toQuantity } from "ethers";

import { artifact } from "./contracts.mjs";
import { eventually, up } from "./testnet.mjs";

const agents = Array.from({ length: 200 }, (_, i) => `fleet.worker.${i}`);
let anvil, provider, net, n1, n2, minter, idnft;

async function startAnvil() {
  const platform = `${process.platform}-${{ x64: "amd64" }[process.arch] ?? process.arch}`;
  const program = fileURLToPath(new URL(`node_modules/@foundry-rs/anvil-${platform}/bin/anvil`, import.meta.url));
  const flags = "--host 127.0.0.1 --port 0 --network optimism --chain-id 84532 --slots-in-an-epoch 16";
  anvil = spawn(program, flags.split(" "), { stdio: ["ignore", "pipe", "inherit"] });
  for await (const line of createInterface(anvil.stdout)) {
    const [, address] = line.match(/Listening on (\S+)/) ?? [];
    if (address) return `http://${address}`;
  }
  throw new Error("anvil ended before it listened");
}

before(async () => {
  const rpc = await startAnvil();
  anvil.stdout.resume();
  provider = new JsonRpcProvider(rpc, 84532, { staticNetwork: true, cacheTimeout: -1 });
  net = await up(2);
  [n1, n2] = net.nodes;
  await n1.configure(`[chains]\npoll_ms = 50\n[chains.base]\nnetwork = "base-sepolia"\nrpc_url = "${rpc}"`);
  minter = (await status()).address;
  await provider.send("anvil_setBalance", [minter, toQuantity(parseEther("1"))]);
  const { contract } = JSON.parse(await n1.cli("chain", "deploy", "--json"));
  idnft = new Contract(contract, artifact("IDNFT").abi, provider);
});

after(async () => {
  provider?.destroy();
  if (anvil?.kill()) await once(anvil, "exit");
  await net?.down();
});

const status = async () => (await n1.call("GET", "/v1/chains")).body.chains[0];
const mints = async () => (await n1.call("GET", "/v1/chains/base/mints")).body.mints;
const mine = (blocks) => provider.send("anvil_mine", [blocks]);

async function register(agent) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const path = `/api/v1/agents/${agent}/identity`;
  const public_key = `ed25519:${publicKey.export({ format: "jwk" }).x}`;
  const { challenge } = (await n1.call("POST", path, { public_key })).body;
  const signature = sign(null, Buffer.from(challenge, "base64"), privateKey).toString("base64url");
  const answer = await n1.call("POST", `${path}/challenge`, { challenge, signature });
  assert.ok(answer.status < 300, JSON.stringify(answer.body));
}

async function mint(some) {
  for (const agent_id of some) {
    const answer = await n1.call("POST", "/v1/chains/base/mints", { agent_id, capability_bitmap: agents.indexOf(agent_id) });
    assert.equal(answer.status, 200, JSON.stringify(answer.body));
  }
}

/** Mines whatever is waiting until this many mints are in blocks. */
const confirmed = (count) =>
  eventually(async () => {
    if ((await provider.send("txpool_status", [])).pending !== "0x0") await mine(1);
    assert.equal((await mints()).filter((m) => ["confirmed", "final"].includes(m.status)).length, count);
  });

/** Sends a transaction of type 0x7e, like the one that opens each of Base's blocks. */
function deposit() {
  const account = `0x${"de".repeat(20)}`;
  const fields = [id("a deposit"), account, account, toBeArray(parseEther("1")), toBeArray(1), toBeArray(100_000), "0x", "0x"];
  return provider.send("eth_sendRawTransaction", [concat(["0x7e", encodeRlp(fields)])]);
}

test("200 mints outlive a reorg, a deposit and a kill", async (t) => {
  for (const agent of agents) await register(agent);
  await provider.send("evm_setAutomine", [false]);
  await mint(agents.slice(0, 60));
  await confirmed(60);

  const fork = await provider.getBlockNumber();
  await mint(agents.slice(60, 130));
  await confirmed(130);
  await net.command("kill", "n1");
  await provider.send("anvil_reorg", [(await provider.getBlockNumber()) - fork, []]);
  assert.equal(await idnft.tokenOfAgentId(minter, agents[129]), 0n, "the reorg has undone a mint");
  await net.command("start", "n1");

  await eventually(async () => assert.notEqual((await provider.send("txpool_status", [])).pending, "0x0"));
  const deposited = await deposit();
  await mine(1);
  const { blockNumber } = await provider.send("eth_getTransactionReceipt", [deposited]);
  const { transactions } = await provider.send("eth_getBlockByNumber", [blockNumber, true]);
  assert.deepEqual(new Set(transactions.map((tx) => tx.type)), new Set(["0x7e", "0x2"]), "the deposit shares a block with mints");

  await mint(agents.slice(130));
  await confirmed(200);
  assert.ok((await mints()).some((m) => m.status === "confirmed"), "finality lags");
  await mine(40);
  await eventually(async () => assert.ok((await mints()).every((m) => m.status === "final")));

  const events = await idnft.queryFilter("Minted");
  assert.deepEqual(events.map((e) => e.args.agentId).sort(), agents.toSorted());
  const exported = (await n1.cli("chain", "mints")).split("\n").map((line) => JSON.parse(line));
  assert.deepEqual(exported.map((m) => m.agent_id), agents);
  await Promise.all(
    exported.map(async (m, i) => {
      const [holder, record] = await idnft.recordOf(m.token_id);
      assert.deepEqual([holder, record.agentId, record.capabilityBitmap], [minter, m.agent_id, BigInt(i)]);
      assert.equal(events.find((e) => e.args.agentId === m.agent_id).transactionHash, m.tx_hash);
    }),
  );
  for (const m of exported) {
    await eventually(async () => {
      const [token] = (await n2.call("GET", `/v1/resolve/${m.agent_id}@n1`)).body.agents[0].tokens;
      assert.deepEqual([token.status, token.token_id, token.tx_hash], ["final", m.token_id, m.tx_hash]);
    });
  }
  t.diagnostic(`200 tokens in ${new Set(events.map((e) => e.transactionHash)).size} transactions`);
});

test("a token points to its document, takes an anchor, and is burned with its agent", async () => {
  await provider.send("evm_setAutomine", [true]);
  const token = await idnft.tokenOfAgentId(minter, agents[7]);
  const document = await (await fetch(await idnft.tokenURI(token))).json();
  assert.equal(document.name, `${agents[7]}@n1`);
  assert.equal((await (await fetch(document.erc8004_registration)).json()).active, true);

  const issued = await n2.cli("anchor", "issue", "--subject", document.agent.did, "--type", "kyb_verified", "--json");
  await net.command("wait");
  await n1.cli("chain", "attest", agents[7], "--anchor-id", issued.match(/anchor-[0-9a-f]{64}/)[0], "--wait", "1m");
  assert.equal((await idnft.recordOf(token)).record.attestorCount, 1n);
  assert.match(await n1.cli("chain", "check", agents[7]), /^attestors +1$/m);

  await n1.cli("agent", "end", agents[7]);
  await eventually(async () => assert.equal(await idnft.isRevoked(token), true));
  assert.equal(await idnft.balanceOf(minter), 199n);
  await assert.rejects(n1.cli("chain", "check", agents[7]), { code: 1 });
});
