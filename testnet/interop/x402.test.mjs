// The official x402 client pays a node on anvil, which settles by itself and
// then through the official facilitator.
import assert from "node:assert/strict";
import { once } from "node:events";
import { readFile, writeFile } from "node:fs/promises";
import { createServer } from "node:http";
import { join } from "node:path";
import { json } from "node:stream/consumers";
import { after, before, test } from "node:test";
import { x402Facilitator } from "@x402/core/facilitator";
import { toFacilitatorEvmSigner } from "@x402/evm";
import { registerExactEvmScheme as registerBuyer } from "@x402/evm/exact/client";
import { registerExactEvmScheme as registerFacilitator } from "@x402/evm/exact/facilitator";
import { decodePaymentResponseHeader, wrapFetchWithPayment, x402Client } from "@x402/fetch";
import { Wallet, encryptKeystoreJson, id } from "ethers";
import { createWalletClient, http, publicActions } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { baseSepolia as viemChain } from "viem/chains";
import { CHAIN_ID, answer, baseSepolia } from "./operator.mjs";
import { eventually, run, up } from "./testnet.mjs";

const PRICE = 20_000n;
const operator = new Wallet(id("operator"));
const payer = privateKeyToAccount(id("payer"));
const sign = (message) => operator.signMessage(message);
let chain, net, node, gas;

before(async () => {
  chain = await baseSepolia();
  await (await chain.usdc.mint(payer.address, 1_000_000)).wait();
  net = await up(1);
  [node] = net.nodes;
  await node.configure(`[bankon]\nprice = "0.02"\n${chain.settings}`);
  gas = (await node.call("GET", "/bankon/identity/challenge?agent_id=probe")).body.x402_envelope.accepts[0].payTo;
  await chain.giveEther(gas);
});
after(() => Promise.all([net?.down(), chain?.stop()]));

/** Hides the version 2 offer, so that the client answers the one in the body. */
async function version1(request) {
  const response = await fetch(request);
  const headers = new Headers(response.headers);
  headers.delete("PAYMENT-REQUIRED");
  return new Response(response.body, { status: response.status, headers });
}

async function buy(agentId, transport = fetch) {
  const paying = wrapFetchWithPayment(transport, registerBuyer(new x402Client(), { signer: payer }));
  return paying(`${node.api}/bankon/identity/provision`, { method: "POST", body: JSON.stringify(await answer(node, agentId, sign)) });
}

/** Runs an action, and checks that it moves so much from the payer to the payee. */
async function moving(amount, payee, action) {
  const balances = () => Promise.all([chain.usdc.balanceOf(payer.address), chain.usdc.balanceOf(payee)]);
  const [had, held] = await balances();
  await action();
  assert.deepEqual(await balances(), [had - amount, held + amount]);
}

async function buyInBothVersions(prefix, payee, settler) {
  for (const [version, transport, header] of [[2, fetch, "PAYMENT-RESPONSE"], [1, version1, "X-PAYMENT-RESPONSE"]]) {
    await moving(PRICE, payee, async () => {
      const response = await buy(`${prefix}.v${version}`, transport);
      assert.equal(response.status, 201, await response.text());
      const { transaction } = decodePaymentResponseHeader(response.headers.get(header));
      assert.equal((await chain.provider.getTransactionReceipt(transaction)).from, settler);
    });
  }
  await moving(0n, payee, async () => assert.equal((await (await buy(`${prefix}.v1`)).json()).code, "name_taken"));
}

test("@x402/fetch pays, and the node settles", () => buyInBothVersions("own", gas, gas));

test("idmesh pays from a keystore, up to a price, and once although the node is killed", async () => {
  const [keystore, passphrase, keyOut] = ["keystore.json", "passphrase", "wallet.key"].map((name) => join(net.dir, name));
  await writeFile(keystore, await encryptKeystoreJson(new Wallet(id("payer")), "sesame", { scrypt: { N: 1024 } }));
  await writeFile(passphrase, "sesame\n");
  const provision = (maxPrice) =>
    run("idmesh", "agent", "provision", "cli", "--json", "--node", node.api, "--home", join(net.dir, "buyer"),
      "--operator-key", keystore, "--passphrase-file", passphrase, "--key-out", keyOut, "--max-price", maxPrice);

  await moving(0n, gas, () => assert.rejects(provision("0.01"), { stderr: /asks \$0\.02 of USDC/ }));
  await moving(PRICE, gas, async () => {
    await chain.provider.send("evm_setAutomine", [false]);
    const unanswered = assert.rejects(provision("0.02"), { stderr: /does not pay twice/ });
    await eventually(async () => assert.equal(Number((await chain.provider.send("txpool_status", [])).pending), 1));
    await net.command("kill", node.name);
    await unanswered;
    await chain.provider.send("evm_mine", []);
    await chain.provider.send("evm_setAutomine", [true]);
    await net.command("start", node.name);
    const receipt = JSON.parse(await provision("0.02"));
    assert.equal(new Wallet((await readFile(keyOut, "utf8")).trim()).address, receipt.address);
  });
});

test("@x402/fetch pays, and the official facilitator settles", async (t) => {
  const account = privateKeyToAccount(id("facilitator"));
  await chain.giveEther(account.address);
  const wallet = createWalletClient({ account, chain: viemChain, transport: http(chain.url), pollingInterval: 50 }).extend(publicActions);
  const signer = toFacilitatorEvmSigner({ ...wallet, address: account.address });
  const facilitator = registerFacilitator(new x402Facilitator(), { signer, networks: `eip155:${CHAIN_ID}` });
  const server = createServer(async (request, response) => {
    const { paymentPayload, paymentRequirements } = await json(request);
    const step = request.url === "/settle" ? "settle" : "verify";
    response.end(JSON.stringify(await facilitator[step](paymentPayload, paymentRequirements)));
  }).listen(0, "127.0.0.1");
  t.after(() => server.close());
  await once(server, "listening");

  const payee = new Wallet(id("payee")).address;
  await node.configure(`[bankon]\nprice = "0.02"\npay_to = "${payee}"\nfacilitator = "http://127.0.0.1:${server.address().port}"`);
  await buyInBothVersions("facilitated", payee, account.address);
});
