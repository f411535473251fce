// algosdk checks what the Algorand back end sends. No node is involved.
import assert from "node:assert/strict";
import { execFile, spawn } from "node:child_process";
import { createHash, createPublicKey, verify } from "node:crypto";
import { createInterface } from "node:readline";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import algosdk from "algosdk";

const cwd = fileURLToPath(new URL("../..", import.meta.url));
const bytes = (base64) => new Uint8Array(Buffer.from(base64, "base64"));

let recorder, record, groups;

before(async () => {
  recorder = spawn("go", ["run", "./chain/algorand/internal/record"], { cwd, stdio: ["pipe", "pipe", "inherit"] });
  for await (const line of createInterface({ input: recorder.stdout })) {
    record = JSON.parse(line);
    break;
  }
  assert.ok(record, "the recorder printed nothing");
  groups = record.groups.map(({ body, txids }) => ({ txids, signed: split(bytes(body)) }));
});

after(() => recorder.stdin.end());

/** Decodes a group. algosdk reads one transaction at a time, so this looks for where each ends. */
function split(body) {
  const signed = [];
  for (let start = 0, end = 1; start < body.length; end++) {
    assert.ok(end <= body.length, "algosdk cannot decode the group");
    const raw = body.slice(start, end);
    try {
      signed.push({ raw, decoded: algosdk.decodeSignedTransaction(raw) });
      start = end;
    } catch {
      // It goes on.
    }
  }
  return signed;
}

function purpose({ payment, assetConfig, assetTransfer, lease, sender }) {
  if (payment) return payment.closeRemainderTo ? "close" : lease ? "take lease" : "fund";
  if (assetConfig) return !assetConfig.assetIndex ? "create" : assetConfig.manager ? "change holder" : "destroy";
  if (assetTransfer.assetSender) return assetTransfer.assetSender.equals(sender) ? "deliver" : "claw back";
  return assetTransfer.closeRemainderTo ? "opt out" : "opt in";
}

test("algosdk reads every kind of group", () => {
  const kinds = new Set(groups.map(({ signed }) => signed.map(({ decoded }) => purpose(decoded.txn)).join(", ")));
  assert.deepEqual([...kinds].sort(), [
    "change holder, fund, opt in, deliver",
    "claw back, destroy",
    "claw back, opt out, close, destroy",
    "create",
    "destroy",
    "fund, opt in, deliver",
    "opt in, deliver",
    "take lease",
  ]);
});

test("algosdk gets the same bytes and ids, and the signatures hold", () => {
  for (const { signed, txids } of groups) {
    assert.deepEqual(signed.map(({ decoded }) => decoded.txn.txID()), txids);
    for (const { raw, decoded } of signed) {
      assert.deepEqual(algosdk.encodeMsgpack(decoded), raw);
      const x = Buffer.from(decoded.txn.sender.publicKey).toString("base64url");
      const key = createPublicKey({ format: "jwk", key: { kty: "OKP", crv: "Ed25519", x } });
      assert.ok(verify(null, decoded.txn.bytesToSign(), key, decoded.sig));
      assert.equal(decoded.txn.genesisID, record.genesis_id);
      assert.deepEqual(decoded.txn.genesisHash, bytes(record.genesis_hash));
    }
  }
});

test("algosdk gets the same group ids", () => {
  for (const { signed } of groups) {
    const bare = signed.map(({ raw }) => Object.assign(algosdk.decodeSignedTransaction(raw).txn, { group: undefined }));
    const want = signed.length > 1 ? algosdk.computeGroupID(bare) : undefined;
    for (const { decoded } of signed) assert.deepEqual(decoded.txn.group, want);
  }
});

test("algosdk's client reads a token back", async () => {
  const job = record.mints.at(-1);
  const algod = new algosdk.Algodv2(record.token, record.url, new URL(record.url).port);
  const { params } = await algod.getAssetByID(BigInt(job.token_id)).do();
  const file = Buffer.from(job.mint.metadata, "base64");
  assert.equal(JSON.parse(file).properties.agent_id, job.agent);
  assert.deepEqual(Buffer.from(params.metadataHash), createHash("sha256").update(file).digest());
  assert.deepEqual([params.creator, params.manager, params.clawback], Array(3).fill(record.minter));
  assert.deepEqual([params.total, params.defaultFrozen, params.freeze], [1n, true, undefined]);
  assert.match(params.url, /#arc3$/);
  const { assetHolding } = await algod.accountAssetInformation(params.reserve, BigInt(job.token_id)).do();
  assert.deepEqual([assetHolding.amount, assetHolding.isFrozen], [1n, true]);
});

async function mintAndBurn(url, token, mnemonic) {
  const response = await fetch(`${url.replace(/\/+$/, "")}/v2/transactions/params`, {
    headers: { "X-Algo-API-Token": token },
    redirect: "error",
    signal: AbortSignal.timeout(10_000),
  });
  assert.equal(response.status, 200, "algod refused; check ALGOD_URL and ALGOD_TOKEN");
  const params = await response.json();
  const env = {
    ...process.env,
    ALGOD_URL: url,
    ALGOD_TOKEN: token,
    ALGOD_SEED: Buffer.from(algosdk.seedFromMnemonic(mnemonic.trim().toLowerCase().split(/\s+/).join(" "))).toString("hex"),
    ALGOD_GENESIS_ID: params["genesis-id"],
    ALGOD_GENESIS_HASH: params["genesis-hash"],
  };
  const args = ["test", "-count=1", "-v", "-run=^TestLiveAlgod$", "./chain/algorand"];
  const { stdout, stderr } = await promisify(execFile)("go", args, { cwd, env }).catch((failure) => failure);
  assert.match(stdout + stderr, /--- PASS: TestLiveAlgod/);
}

test("the check for a real algod passes against the stand-in", () =>
  mintAndBurn(record.url, record.token, algosdk.mnemonicFromSeed(bytes(record.minter_seed))));

const unset = ["ALGOD_URL", "ALGOD_TOKEN", "ALGOD_MNEMONIC"].filter((name) =>
  name === "ALGOD_TOKEN" ? process.env[name] === undefined : !process.env[name],
);

test("a real algod mints and burns", { skip: unset.length > 0 && `no algod was given: set ${unset.join(", ")}` }, () =>
  mintAndBurn(process.env.ALGOD_URL, process.env.ALGOD_TOKEN, process.env.ALGOD_MNEMONIC));
