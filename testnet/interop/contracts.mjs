// Compiles chain/base/contracts/*.sol. Run as a program, it writes NAME.json beside each source.
import { readFileSync, readdirSync, writeFileSync } from "node:fs";
import { fileURLToPath } from "node:url";

const directory = new URL("../../chain/base/contracts/", import.meta.url);
const read = (url) => readFileSync(url, "utf8");

/** The committed {abi, bytecode} of a contract. */
export const artifact = (name) => JSON.parse(read(new URL(`${name}.json`, directory)));

/** Compiles every source and returns {NAME: {abi, bytecode}}. A warning is an error. */
export async function compile() {
  const { default: solc } = await import("solc");
  const files = readdirSync(directory).filter((file) => file.endsWith(".sol"));
  const input = {
    language: "Solidity",
    sources: Object.fromEntries(files.map((file) => [file, { content: read(new URL(file, directory)) }])),
    settings: {
      evmVersion: "cancun",
      optimizer: { enabled: true, runs: 200 },
      // Without the sources' hash, a comment or a line ending does not change the bytecode.
      metadata: { bytecodeHash: "none" },
      outputSelection: Object.fromEntries(files.map((file) => [file, { "*": ["abi", "evm.bytecode.object"] }])),
    },
  };
  const library = (path) => ({ contents: read(new URL(`node_modules/${path}`, import.meta.url)) });
  const output = JSON.parse(solc.compile(JSON.stringify(input), { import: library }));
  const faults = (output.errors ?? []).filter((e) => e.severity === "error" || files.includes(e.sourceLocation?.file));
  if (faults.length > 0) throw new Error(faults.map((e) => e.formattedMessage).join(""));
  return Object.fromEntries(
    files.map((file) => {
      const name = file.replace(/\.sol$/, "");
      const { abi, evm } = output.contracts[file][name];
      return [name, { abi, bytecode: `0x${evm.bytecode.object}` }];
    }),
  );
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  for (const [name, { abi, bytecode }] of Object.entries(await compile())) {
    const entries = abi.map((entry) => `    ${JSON.stringify(entry)}`).join(",\n");
    writeFileSync(new URL(`${name}.json`, directory), `{\n  "abi": [\n${entries}\n  ],\n  "bytecode": "${bytecode}"\n}\n`);
  }
}
