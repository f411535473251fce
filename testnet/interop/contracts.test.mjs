import assert from "node:assert/strict";
import { test } from "node:test";
import { artifact, compile } from "./contracts.mjs";

test("the committed bytecode is what the sources compile to", async () => {
  const compiled = await compile();
  assert.deepEqual(Object.keys(compiled).sort(), ["IDNFT", "SignatureCheck", "TestUSDC"]);
  for (const [name, fresh] of Object.entries(compiled)) {
    assert.deepEqual(artifact(name), fresh, `${name}.json is out of date; run go generate in chain/base/contracts`);
  }
});
