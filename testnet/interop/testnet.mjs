// Starts real nodes for a test file, and calls them with nothing but fetch.
import { execFile } from "node:child_process";
import { appendFile, mkdtemp, readFile, rm, writeFile } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

const program = (name) => fileURLToPath(new URL(`../../bin/${name}`, import.meta.url));

/** Runs idmesh or idmesh-testnet and returns its output. A failure throws, with `code` and `stderr`. */
export async function run(name, ...args) {
  return (await promisify(execFile)(program(name), args)).stdout.trim();
}

class Node {
  constructor(net, entry) {
    Object.assign(this, entry, { net });
  }

  /** Calls the API as its admin; `key: null` sends no key. Returns {status, headers, body}. */
  async call(method, path, body, { key = this.api_key, headers = {} } = {}) {
    const response = await fetch(this.api + path, {
      method,
      headers: { ...(key && { "X-API-Key": key }), ...(body !== undefined && { "Content-Type": "application/json" }), ...headers },
      body: body === undefined ? undefined : JSON.stringify(body),
      redirect: "manual",
    });
    const text = await response.text();
    const json = /json|did/.test(response.headers.get("Content-Type") ?? "") && text;
    return { status: response.status, headers: response.headers, body: json ? JSON.parse(text) : text };
  }

  /** Runs an idmesh command on this node's home. */
  cli(...args) {
    return run("idmesh", "--home", this.home, ...args);
  }

  /** Restarts the node with these tables of config.toml in place of those of the same names. */
  async configure(toml) {
    const path = join(this.home, "config.toml");
    const tables = (text) => text.split(/^(?=\[)/m);
    const heading = (table) => table.split("\n", 1)[0].trim();
    const replaced = new Set(tables(toml).map(heading));
    await this.net.command("stop", this.name);
    await writeFile(path, tables(await readFile(path, "utf8")).filter((table) => !replaced.has(heading(table))).join(""));
    await appendFile(path, `\n${toml}\n`);
    await this.net.command("start", this.name);
  }
}

/** Starts a testnet. Call `down` in an `after` hook. */
export async function up(size = 3, ...flags) {
  const dir = await mkdtemp(join(tmpdir(), "idmesh-interop-"));
  const net = {
    dir,
    command: (...args) => run("idmesh-testnet", ...args, "--dir", dir),
    async down() {
      await net.command("down");
      await rm(dir, { recursive: true, force: true });
    },
  };
  await net.command("up", "--nodes", String(size), ...flags);
  const state = JSON.parse(await readFile(join(dir, "testnet.json"), "utf8"));
  return Object.assign(net, { chain: state.chain, nodes: state.nodes.map((entry) => new Node(net, entry)) });
}

/** Repeats an assertion until it passes, and returns its result. */
export async function eventually(check, timeoutMs = 60_000) {
  for (const deadline = Date.now() + timeoutMs; ; await sleep(25)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}
