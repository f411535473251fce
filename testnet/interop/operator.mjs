// What the checks of provisioning share: anvil as Base Sepolia, and an operator's first steps.
import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { fileURLToPath } from "node:url";
import { Contract, ContractFactory, JsonRpcProvider } from "ethers";

export const USDC = "0x036CbD53842c5426634e7929541eC2318f3dCF7e";
export const CHAIN_ID = 84532;

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** Starts anvil on a free port, with OpenZeppelin's EIP-3009 token at USDC's address. */
export async function baseSepolia() {
  const platform = `${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  const flags = ["--host", "127.0.0.1", "--port", "0", "--network", "optimism", "--chain-id", String(CHAIN_ID)];
  const anvil = spawn(here(`node_modules/@foundry-rs/anvil-${platform}/bin/anvil`), flags, { stdio: ["ignore", "pipe", "inherit"] });
  const url = await new Promise((resolve, reject) => {
    anvil.on("error", reject).on("exit", (code) => reject(new Error(`anvil exited with ${code}`)));
    createInterface(anvil.stdout).on("line", (line) => line.startsWith("Listening on ") && resolve(`http://${line.split(" ")[2]}`));
  });
  const provider = new JsonRpcProvider(url, CHAIN_ID, { staticNetwork: true, cacheTimeout: -1, pollingInterval: 50 });
  const signer = await provider.getSigner();
  const deploy = async (path, ...args) => {
    const { abi, bytecode } = JSON.parse(await readFile(here(path), "utf8"));
    return (await new ContractFactory(abi, bytecode, signer).deploy(...args)).waitForDeployment();
  };
  const token = await deploy("../../chain/base/contracts/TestUSDC.json", "USDC");
  await provider.send("anvil_setCode", [USDC, await provider.getCode(token)]);
  return {
    url,
    provider,
    deploy,
    usdc: new Contract(USDC, token.interface, signer),
    settings: `[chains.base]\nnetwork = "base-sepolia"\nrpc_url = "${url}"\n`,
    giveEther: (address) => provider.send("anvil_setBalance", [address, "0xde0b6b3a7640000"]),
    async stop() {
      provider.destroy();
      anvil.kill();
      await once(anvil, "exit");
    },
  };
}

/** Asks a node for a challenge, and returns the body that answers it with `sign`. */
export async function answer(node, agentId, sign, query = "") {
  const { status, body } = await node.call("GET", `/bankon/identity/challenge?agent_id=${agentId}${query}`, undefined, { key: null });
  assert.equal(status, 200, body.error);
  return { agent_id: agentId, challenge_id: body.challenge_id, signature: await sign(body.message) };
}
