// Onboarding by OIDC, with oauth2-mock-server as the provider.
import assert from "node:assert/strict";
import { createHash, generateKeyPairSync } from "node:crypto";
import { after, before, test } from "node:test";

import { encodeBase58 } from "ethers";
import { OAuth2Issuer, OAuth2Server } from "oauth2-mock-server";

import { eventually, up } from "./testnet.mjs";

const audience = "idmesh-onboarding";
const provider = new OAuth2Server();
let net, apiKey;

before(async () => {
  await provider.issuer.keys.generate("RS256", { kid: "first" });
  await provider.start(0, "127.0.0.1");
  provider.issuer.url = `http://127.0.0.1:${provider.address().port}`;
  net = await up(3);
  await net.nodes[1].configure(`[onboarding.oidc]\nissuer = "${provider.issuer.url}"\naudience = "${audience}"`);
  apiKey = (await net.nodes[1].call("POST", "/v1/apikeys", { scope: "issuer" })).body.api_key;
});
after(() => Promise.all([net?.down(), provider.listening && provider.stop()]));

const newKey = () => encodeBase58(Buffer.from(generateKeyPairSync("ed25519").publicKey.export({ format: "jwk" }).x, "base64url"));
const token = (claims, { signer = provider.issuer, kid = "first", expiresIn } = {}) =>
  signer.buildToken({ kid, expiresIn, scopesOrTransform: (_, payload) => Object.assign(payload, { sub: "user-1", aud: audience }, claims) });
const onboard = (id_token, subject) =>
  net.nodes[1].call("POST", "/api/oidc/verify", { id_token, subject_signer_public_key_b58: subject }, { key: apiKey });
const anchorsOn = async (node, subject) => (await node.call("GET", `/v1/anchors/by-subject/${subject}`)).body.anchors;

test("the id_token of a login earns an anchor that another node shows", async () => {
  const login = { client_id: audience, redirect_uri: "http://127.0.0.1/back" };
  const consent = await fetch(`${provider.issuer.url}/authorize?${new URLSearchParams({ ...login, response_type: "code", scope: "openid" })}`, { redirect: "manual" });
  const code = new URL(consent.headers.get("Location")).searchParams.get("code");
  const grant = await fetch(`${provider.issuer.url}/token`, { method: "POST", body: new URLSearchParams({ ...login, grant_type: "authorization_code", code }) });
  const { id_token } = await grant.json();

  const subject = newKey();
  const { status, body } = await onboard(id_token, subject);
  assert.equal(status, 200, body.error);
  const { sub } = JSON.parse(Buffer.from(id_token.split(".")[1], "base64url"));
  const assertion_fingerprint = `sha256:${createHash("sha256").update(id_token).digest("hex")}`;
  const payload = { issuer: provider.issuer.url, subject: sub, audience, assertion_fingerprint };
  const { anchor_attestation, ...pact } = body;
  assert.deepEqual(pact, { ok: true, assertion_fingerprint, payload, subject: sub });

  await eventually(async () => {
    const shown = (await anchorsOn(net.nodes[2], subject)).map((a) => [a.anchor_id, a.anchor_type, a.issuer_public_key_b58, a.payload]);
    assert.deepEqual(shown, [[anchor_attestation.anchor_id, "oidc_verified", net.nodes[1].issuer_public_key_b58, payload]]);
  });
});

test("a wrong audience, an expired token and another signer earn nothing", async () => {
  const forger = new OAuth2Issuer();
  forger.url = provider.issuer.url;
  await forger.keys.generate("RS256", { kid: "first" });
  const subject = newKey();
  for (const [idToken, cause] of [
    [await token({ aud: "another-service" }), /audience/],
    [await token({}, { expiresIn: -60 }), /expired/],
    [await token({}, { signer: forger }), /not signed by any key/],
  ]) {
    const { status, body } = await onboard(idToken, subject);
    assert.deepEqual([status, body.code], [400, "unverified"]);
    assert.match(body.error, cause);
  }
  assert.deepEqual(await anchorsOn(net.nodes[1], subject), []);
});

test("a key that the provider adds works at once", async () => {
  for (const kid of ["ES256", "PS256", "EdDSA"]) {
    await provider.issuer.keys.generate(kid, { kid });
    const { body } = await onboard(await token({ email: "user@example.com", email_verified: true }, { kid }));
    assert.equal(body.payload?.email, "user@example.com", `${kid}: ${body.error}`);
  }
});
