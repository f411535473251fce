// W3C's view: did:web by DIF's resolver, and documents and credentials by Digital Bazaar's libraries.
import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { once } from "node:events";
import { readFile } from "node:fs/promises";
import { request } from "node:http";
import { createServer } from "node:https";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { promisify } from "node:util";

import { contexts as credentialsContexts } from "@digitalbazaar/credentials-context";
import { DataIntegrityProof } from "@digitalbazaar/data-integrity";
import { createVerifyCryptosuite } from "@digitalbazaar/eddsa-jcs-2022-cryptosuite";
import multikeyContext from "@digitalbazaar/multikey-context";
import { verifyCredential } from "@digitalbazaar/vc";
import { checkStatus } from "@digitalbazaar/vc-bitstring-status-list";
import didContext from "did-context";
import jsonld from "jsonld";

import { eventually, up } from "./testnet.mjs";

const exec = promisify(execFile);

let net, n1, n2, n3, proxy, certificate;
before(async () => {
  net = await up(3);
  [n1, n2, n3] = net.nodes;
  // did:web is HTTPS only, so n2 stands behind a proxy with a throwaway certificate.
  const key = join(net.dir, "key.pem");
  certificate = join(net.dir, "cert.pem");
  await exec("openssl", [
    ...["req", "-x509", "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-nodes", "-days", "1"],
    ...["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost", "-keyout", key, "-out", certificate],
  ]);
  proxy = createServer({ key: await readFile(key), cert: await readFile(certificate) }, (req, res) => {
    const forward = request(n2.api + req.url, { headers: req.headers }, (answer) => answer.pipe(res.writeHead(answer.statusCode, answer.headers)));
    req.pipe(forward.on("error", (error) => res.destroy(error)));
  });
  await once(proxy.listen(0, "localhost"), "listening");
  await n1.cli("peer", "rename", "n2", "--url", `https://localhost:${proxy.address().port}`);
  await n1.cli("peer", "rename", "n1", "--url", n1.api);
  await net.command("wait");
});
after(() => {
  proxy?.close();
  return net?.down();
});

/** Runs web-did-resolver in a process of its own, which alone trusts the certificate. */
async function resolveOnTheWeb(did) {
  const script = `
    import { Resolver } from "did-resolver";
    import { getResolver } from "web-did-resolver";
    console.log(JSON.stringify(await new Resolver(getResolver()).resolve(process.argv[1])));`;
  const options = { cwd: new URL(".", import.meta.url), env: { NODE_EXTRA_CA_CERTS: certificate } };
  return JSON.parse((await exec(process.execPath, ["--input-type=module", "--eval", script, did], options)).stdout);
}

const get = (node, path, headers) => node.call("GET", path, undefined, { key: null, headers });
const resolveAt = (node, did) => get(node, `/1.0/identifiers/${encodeURIComponent(did)}`, { Accept: "application/did-resolution" });
const keysOf = (document) => document.verificationMethod.map((method) => `did:key:${method.publicKeyMultibase}`);

test("web-did-resolver and a third member follow a did:web through rotation and revocation", async () => {
  await n2.cli("agent", "create", "courier");
  const entry = async () => (await get(n2, "/v1/resolve/courier")).body.agents[0];
  const first = await entry();
  assert.equal(first.did_web, `did:web:localhost%3A${proxy.address().port}:agents:courier`);
  assert.deepEqual(keysOf((await resolveOnTheWeb(first.did_web)).didDocument), [first.did]);

  await n2.cli("agent", "rotate", "courier");
  const [second, { didDocument, didResolutionMetadata }] = [await entry(), await resolveOnTheWeb(first.did_web)];
  assert.equal(didResolutionMetadata.error, undefined);
  assert.notEqual(second.did, first.did);
  assert.deepEqual(keysOf(didDocument), [second.did]);
  await eventually(async () => assert.deepEqual((await resolveAt(n3, first.did_web)).body.didDocument, didDocument));

  const gone = await resolveAt(n3, first.did);
  assert.equal(gone.status, 410);
  assert.equal(gone.headers.get("Content-Type"), "application/did-resolution");
  assert.equal(gone.body.didDocumentMetadata.deactivated, true);

  assert.equal((await n2.call("POST", "/api/v1/agents/courier/identity/revoke", { reason: "lost" })).status, 200);
  assert.equal((await resolveOnTheWeb(first.did_web)).didDocument, null);
});

// The contexts that these libraries ship. No other can be loaded.
const contexts = new Map([...didContext.contexts, ...multikeyContext.contexts, ...credentialsContexts]);

/** Loads status lists from n1 and DIDs from n3, as they are served. */
async function documentLoader(url) {
  const loaded = (document) => ({ contextUrl: null, documentUrl: url, document });
  if (contexts.has(url)) return loaded(contexts.get(url));
  if (url.startsWith(`${n1.api}/v1/status-lists/`)) {
    const { status, body } = await get(n1, url.slice(n1.api.length));
    assert.equal(status, 200);
    return loaded(body);
  }
  assert.match(url, /^did:/);
  const [did, fragment] = url.split("#");
  const { didDocument } = (await resolveAt(n3, did)).body;
  if (!fragment) return loaded(didDocument);
  // A fragment names one node of the document, which the JSON-LD processor picks out.
  return loaded(await jsonld.frame(didDocument, { "@context": didDocument["@context"], "@embed": "@never", id: url }, { documentLoader }));
}

test("a JSON-LD processor keeps every term of a did:key and a did:web document", async () => {
  await n2.cli("agent", "create", "clerk", "--capability", "billing", "--endpoint", "https://clerk.example/hook");
  await net.command("wait");
  const { did, did_web } = (await get(n2, "/v1/resolve/clerk")).body.agents[0];
  for (const id of [did, did_web]) {
    // In safe mode a term that no context defines is an error.
    const [node] = await jsonld.expand(id, { documentLoader, safe: true });
    const [key] = node["https://w3id.org/security#verificationMethod"];
    assert.deepEqual(key["@type"], ["https://w3id.org/security#Multikey"]);
    assert.equal(`did:key:${key["https://w3id.org/security#publicKeyMultibase"][0]["@value"]}`, did);
    const [service] = node["https://www.w3.org/ns/did#service"];
    assert.deepEqual(service["https://www.w3.org/ns/did#serviceEndpoint"], [{ "@id": "https://clerk.example/hook" }]);
  }
});

const suite = new DataIntegrityProof({ cryptosuite: createVerifyCryptosuite() });
const verify = (credential) => verifyCredential({ credential, suite, documentLoader, checkStatus });

async function isRevoked(credential) {
  const result = await verify(credential);
  assert.ok(result.verified, result.error ?? result.statusResult?.error);
  return result.statusResult.results[0].status;
}

test("Digital Bazaar's libraries verify a credential, and then see its revocation", async () => {
  const issue = async (name) => {
    const { body } = await n1.call("POST", "/v1/anchors/issue", {
      subject_signer_public_key_b58: n3.issuer_public_key_b58,
      anchor_type: "kyb_verified",
      display_name: name,
      payload: { region: "Zürich <&> \u2028", ratio: 1e-7 },
      expires_at_ms: Date.now() + 3_600_000,
    });
    const id = body.anchor_attestation.anchor_id;
    return { id, credential: (await get(n1, `/v1/credentials/${id}`)).body };
  };
  const [doomed, kept] = [await issue("Café 😀"), await issue("Acme")];
  assert.equal(await isRevoked(doomed.credential), false);
  const forged = structuredClone(doomed.credential);
  forged.credentialSubject.displayName = "Acme";
  assert.equal((await verify(forged)).verified, false);

  await n1.cli("anchor", "revoke", "--anchor-id", doomed.id);
  assert.deepEqual([await isRevoked(doomed.credential), await isRevoked(kept.credential)], [true, false]);

  await net.command("kill", "n1");
  await net.command("start", "n1");
  await eventually(async () => assert.equal((await get(n1, "/readyz")).status, 200));
  assert.deepEqual([await isRevoked(doomed.credential), await isRevoked(kept.credential)], [true, false]);
  assert.deepEqual((await get(n1, `/v1/credentials/${kept.id}`)).body, kept.credential);
});
