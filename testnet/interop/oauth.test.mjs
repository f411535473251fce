// The node's OAuth server as oauth4webapi judges it. That library refuses whatever an RFC does not allow.
import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { after, before, test } from "node:test";

import * as oauth from "oauth4webapi";

import { eventually, up } from "./testnet.mjs";

const ledger = "https://ledger.example.org";
const overHTTP = { [oauth.allowInsecureRequests]: true };
const tokenType = (name) => `urn:ietf:params:oauth:token-type:${name}`;
// Agents live at `home`, and `issuer` has the services.
let net, home, issuer, as, billing, helper, introspector;

async function apply(name, changes) {
  const rules = [{ agents: ["billing*@n1"], scopes: ["invoices:read", "invoices:write"], delegates: ["helper@n1"] }];
  writeFileSync(join(net.dir, `${name}.json`), JSON.stringify({ audience: `https://${name}.example.org`, rules, ...changes }));
  await issuer.cli("service", "apply", join(net.dir, `${name}.json`));
}

async function newAgent(id) {
  const { did } = JSON.parse(await home.cli("agent", "create", id, "--json"));
  await eventually(() => issuer.cli("resolve", did));
  const jwk = JSON.parse(await home.cli("agent", "export", id, "--format", "jwk"));
  const key = await crypto.subtle.importKey("jwk", jwk, "Ed25519", false, ["sign"]);
  return { did, subject: `${id}@${home.peer_id}`, client: { client_id: `${id}@n1` }, key, auth: oauth.PrivateKeyJwt(key) };
}

async function discover(algorithm) {
  const url = new URL(issuer.api);
  return oauth.processDiscoveryResponse(url, await oauth.discoveryRequest(url, { algorithm, ...overHTTP }));
}

async function grant({ client, auth }, parameters = { resource: ledger }) {
  return oauth.processClientCredentialsResponse(as, client, await oauth.clientCredentialsGrantRequest(as, client, auth, parameters, overHTTP));
}

async function exchange({ client, auth }, subject_token, more) {
  const parameters = { subject_token, subject_token_type: tokenType("jwt"), resource: ledger, ...more };
  const response = await oauth.genericTokenEndpointRequest(as, client, auth, "urn:ietf:params:oauth:grant-type:token-exchange", parameters, overHTTP);
  return oauth.processGenericTokenEndpointResponse(as, client, response);
}

function validate(token, audience = ledger, algorithm = "RS256") {
  const request = new Request(audience, { headers: { Authorization: `Bearer ${token}` } });
  return oauth.validateJwtAccessToken(as, request, audience, { signingAlgorithms: [algorithm], ...overHTTP });
}

async function introspect(token, secret = introspector) {
  const client = { client_id: "ledger" };
  return oauth.processIntrospectionResponse(as, client, await oauth.introspectionRequest(as, client, oauth.ClientSecretBasic(secret), token, overHTTP));
}

/** Matches an error of RFC 6749, which the library has read from the body. */
const refusal = (error) => ({ name: "ResponseBodyError", error });

before(async () => {
  net = await up(2);
  [home, issuer] = net.nodes;
  await apply("ledger");
  await apply("es", { token_alg: "ES256" });
  await apply("ed", { token_alg: "EdDSA" });
  [billing, helper] = [await newAgent("billing"), await newAgent("helper")];
  introspector = await issuer.cli("apikey", "create", "--scope", "read");
  as = await discover("oauth2");
});
after(() => net?.down());

test("both discovery documents name the issuer and what it supports", async () => {
  assert.deepEqual(await discover("oidc"), as);
  assert.ok(as.token_endpoint_auth_methods_supported.includes("private_key_jwt"));
  assert.ok(as.grant_types_supported.includes("client_credentials"));
});

test("private_key_jwt gets a token that is valid by RFC 9068, in each algorithm", async () => {
  for (const [name, algorithm] of Object.entries({ ledger: "RS256", es: "ES256", ed: "EdDSA" })) {
    const resource = `https://${name}.example.org`;
    const answer = await grant(billing, { resource });
    assert.deepEqual([answer.token_type, answer.scope], ["bearer", "invoices:read invoices:write"]);
    const claims = await validate(answer.access_token, resource, algorithm);
    assert.deepEqual([claims.sub, claims.client_id, claims.did, claims.scope], [billing.subject, "billing@n1", billing.did, answer.scope]);
    await assert.rejects(validate(answer.access_token, "https://bank.example.org", algorithm), /"aud"/);
  }
  const narrow = await grant({ ...billing, client: { client_id: billing.did } }, { resource: ledger, scope: "invoices:read" });
  assert.equal((await validate(narrow.access_token)).scope, "invoices:read");
});

test("refusals are the errors that the RFCs name", async () => {
  await assert.rejects(grant(billing, { resource: ledger, scope: "admin" }), refusal("invalid_scope"));
  await assert.rejects(grant(billing, { resource: "https://bank.example.org" }), refusal("invalid_target"));
  await assert.rejects(grant(helper), refusal("unauthorized_client"));
  await assert.rejects(grant({ ...billing, auth: helper.auth }), refusal("invalid_client"));
  await assert.rejects(grant({ ...billing, auth: oauth.None() }), refusal("invalid_client"));

  const auth = oauth.PrivateKeyJwt(billing.key, { [oauth.modifyAssertion]: (_header, claims) => (claims.jti = "twice") });
  await grant({ ...billing, auth });
  await assert.rejects(grant({ ...billing, auth }), refusal("invalid_client"));
});

test("a verifier's copy of the keys outlasts a rotation", async () => {
  const earlier = await grant(billing);
  await validate(earlier.access_token);
  await issuer.cli("oauth", "rotate-key");
  for (const { access_token } of [earlier, await grant(billing)]) assert.equal((await validate(access_token)).sub, billing.subject);
});

test("a grant is exchanged by RFC 8693, and introspection follows its grantor's revocation", async () => {
  const grantor = await newAgent("billing2");
  const signed = await home.cli("grant", "--user", "billing2", "--to", helper.did, "--audience", ledger, "--scope", "invoices:read", "--ttl", "1h");
  await assert.rejects(exchange(helper, signed, { scope: "invoices:write" }), refusal("invalid_scope"));
  await assert.rejects(exchange(billing, signed), refusal("invalid_request"));
  await assert.rejects(validate(signed, ledger, "EdDSA"));

  const { access_token, issued_token_type } = await exchange(helper, signed);
  assert.equal(issued_token_type, tokenType("access_token"));
  const claims = await validate(access_token);
  assert.deepEqual([claims.sub, claims.act.sub, claims.scope], [grantor.subject, helper.subject, "invoices:read"]);

  const seen = await introspect(access_token);
  assert.deepEqual([seen.active, seen.sub, seen.aud, seen.exp, seen.scope], [true, claims.sub, ledger, claims.exp, claims.scope]);
  assert.deepEqual(await introspect(signed), { active: false });
  await assert.rejects(introspect(access_token, "wrong"), { status: 401 });

  await home.cli("agent", "revoke", "billing2");
  await eventually(async () => assert.deepEqual(await introspect(access_token), { active: false }));
  await assert.rejects(grant(grantor), refusal("invalid_client"));
});
