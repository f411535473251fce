// The life of an agent's key, against an idmesh node. It needs only Node.js 20.
//
//     IDMESH_NODE=http://127.0.0.1:7420 IDMESH_API_KEY=... node agent.mjs AGENT_ID [AUDIENCE]
//
// The last step revokes the key, so use an id that you can spare.
import * as crypto from "node:crypto";
import { realpathSync } from "node:fs";
import { fileURLToPath } from "node:url";

const NODE = (process.env.IDMESH_NODE ?? "http://127.0.0.1:7420").replace(/\/+$/, "");
const BASE58 = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

async function call(path, body) {
  const response = await fetch(NODE + path, {
    method: body ? "POST" : "GET",
    headers: { "Content-Type": "application/json", "X-API-Key": process.env.IDMESH_API_KEY ?? "" },
    body: JSON.stringify(body),
    redirect: "error", // it would carry the API key along
    signal: AbortSignal.timeout(30_000),
  });
  const answer = await response.json();
  if (!response.ok) throw new Error(`${answer.code}: ${answer.error}`);
  return answer;
}

/** RFC 8785, of a value such as JSON.parse returns. */
function canonical(value) {
  if (value === null || typeof value !== "object") return JSON.stringify(value);
  if (Array.isArray(value)) return `[${value.map(canonical)}]`;
  return `{${Object.keys(value).sort().map((name) => `${JSON.stringify(name)}:${canonical(value[name])}`)}}`;
}

export const newKey = () => crypto.generateKeyPairSync("ed25519").privateKey;
const publicBytes = (key) => crypto.createPublicKey(key).export({ type: "spki", format: "der" }).subarray(-32);
const signature = (key, message) => crypto.sign(null, Buffer.from(message), key).toString("base64url");
const sha256 = (data) => crypto.createHash("sha256").update(data).digest();

function did(key) {
  let digits = "";
  for (let n = BigInt(`0xed01${publicBytes(key).toString("hex")}`); n > 0n; n /= 58n) digits = BASE58[Number(n % 58n)] + digits;
  return `did:key:z${digits}`;
}

/** Signs a challenge that is built here, so that a node cannot choose what is signed. */
function proof(key, agent, mesh, home, nonce) {
  return signature(key, sha256(`idmesh-register:1\nmesh:${mesh}\nhome:${home}\nagent_id:${agent}\nkey:${did(key)}\nnonce:${nonce}`));
}

export async function register(agent, key) {
  const path = `/api/v1/agents/${agent}/identity`;
  const { challenge, mesh_id, home, nonce } = await call(path, { public_key: did(key) });
  return call(`${path}/challenge`, { challenge, signature: proof(key, agent, mesh_id, home, nonce) });
}

export const resolve = (query) => call(`/v1/resolve/${encodeURIComponent(query)}?max_age=30s`);

/** Refuses what JSON.stringify would turn into null, or into an integer that a node takes to be rounded. */
function exact(name, value) {
  const inexact = typeof value === "number" && (!Number.isFinite(value) || (Math.abs(value) > 2 ** 53 && Math.abs(value) < 1e21));
  if (inexact) throw new Error(`${name} is ${value}, which JSON cannot hold exactly; send it as a string`);
  return value;
}

export function sign(agent, key, event_type, payload) {
  const event = JSON.parse(JSON.stringify({ id: crypto.randomUUID(), event_type, actor: agent, created_at: new Date(), payload }, exact));
  return { ...event, proof: { type: "Ed25519Signature2026", verification_method: did(key), signature: signature(key, canonical(event)) } };
}

/** Returns the payload if sender, an agent_id@node, signed it with a key that is active now. */
export async function verify(sender, event) {
  const verdict = await call(`/api/v1/events/verify?home=${encodeURIComponent(sender.split("@")[1])}&max_age=30s`, event);
  if (!verdict.valid || verdict.handle !== sender) throw new Error(verdict.reason ?? "another agent signed it");
  // valid alone is true of old keys too.
  if (!verdict.current || verdict.key_status !== "active") throw new Error(`the key is ${verdict.key_status}`);
  return event.payload;
}

export async function login(key, audience) {
  const { nonce, expires_at } = await call("/v1/login/challenge", { audience });
  const text = `idmesh-login:1\naudience:${audience}\nnonce:${nonce}\nexpires:${expires_at}`;
  return call("/v1/login", { audience, nonce, signer: did(key), signature: signature(key, text) });
}

/** Store next first, and retry with the same one: a key that signs two successors is lost. */
export async function rotate(agent, old, next) {
  const { mesh_id, peer_id } = await call("/v1/status");
  const statement = { action: "rotate", old_public_key: did(old), new_public_key: did(next) };
  return call(`/api/v1/agents/${agent}/identity/rotate`, {
    ...statement,
    signature: signature(old, canonical(statement)),
    new_key_signature: proof(next, agent, mesh_id, peer_id, sha256(publicBytes(old)).toString("hex")),
  });
}

export function revoke(key) {
  const statement = { action: "revoke", public_key: did(key) };
  return call("/v1/keys/revoke", { ...statement, signature: signature(key, canonical(statement)) });
}

async function main(agent, audience) {
  if (!agent) throw new Error("usage: node agent.mjs AGENT_ID [AUDIENCE]");
  const key = newKey(); // a real agent stores it before it registers
  const { handle } = await register(agent, key);
  console.log("registered", handle, (await resolve(handle)).status);

  const event = sign(agent, key, "invoice", { cents: 1250, for: "café" });
  console.log(`verified ${(await verify(handle, event)).cents}`);
  if (audience) console.log("logged in as", (await login(key, audience)).handle); // send its token as a Bearer token

  const successor = newKey();
  console.log("rotated to a key that is", (await rotate(agent, key, successor)).key_status);
  await verify(handle, event).catch((refusal) => console.log("no longer verified:", refusal.message));

  await revoke(successor);
  console.log("revoked", handle, (await resolve(handle)).status);
}

if (process.argv[1] && realpathSync(process.argv[1]) === fileURLToPath(import.meta.url)) {
  await main(...process.argv.slice(2)).catch((error) => {
    console.error(error.cause?.message ?? error.message);
    process.exitCode = 1;
  });
}
