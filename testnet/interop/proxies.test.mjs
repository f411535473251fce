// Runs proxies.mjs in a network namespace that has only loopback. There the recipes can
// have the ports that they name, and a proxy that calls home reaches nobody.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { test } from "node:test";
import { fileURLToPath } from "node:url";

const isolated = ["--net", "--map-root-user", "sh", "-c", 'PATH="$PATH:/usr/sbin:/sbin" ip link set lo up && exec "$@"', "sh"];

if (spawnSync("unshare", [...isolated, "true"]).status === 0) {
  const checks = fileURLToPath(new URL("proxies.mjs", import.meta.url));
  process.exitCode = spawnSync("unshare", [...isolated, process.execPath, checks], { stdio: "inherit" }).status ?? 1;
} else {
  const why = "the proxies run only in a network namespace, which needs Linux, unshare, ip and the right to make one";
  test("nginx, Caddy and Traefik", { skip: !process.env.CI && why }, () => assert.fail(why));
}
