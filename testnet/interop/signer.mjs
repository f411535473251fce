// An agent that holds its key in Node's crypto, and signs requests with http-message-signatures.
import assert from "node:assert/strict";
import { generateKeyPairSync, randomUUID, sign } from "node:crypto";

import { createSigner, httpbis } from "http-message-signatures";
import { SignJWT, calculateJwkThumbprint } from "jose";

/** Registers a new key at a node of the testnet. */
export async function newAgent(node, id) {
  const { publicKey, privateKey } = generateKeyPairSync("ed25519");
  const jwk = publicKey.export({ format: "jwk" });
  const signature = (bytes) => sign(null, bytes, privateKey).toString("base64url");
  const path = `/api/v1/agents/${id}/identity`;
  const { challenge } = (await node.call("POST", path, { public_key: `ed25519:${jwk.x}` })).body;
  const { status, body } = await node.call("POST", `${path}/challenge`, { challenge, signature: signature(Buffer.from(challenge, "base64url")) });
  assert.equal(status, 201, body.error);
  return {
    privateKey,
    did: body.did,
    thumbprint: await calculateJwkThumbprint(jwk),

    /** Returns {method, url, headers} with a signature. `config` is the library's own. */
    sign(request, { keyid = body.did, ...config } = {}) {
      const usual = { fields: ["@method", "@target-uri"], params: ["created", "keyid", "alg", "nonce"] };
      const paramValues = { nonce: randomUUID(), ...config.paramValues };
      return httpbis.signMessage({ key: createSigner(privateKey, "ed25519", keyid), ...usual, ...config, paramValues }, { method: "GET", headers: {}, ...request });
    },

    /** Gets an access token from the node whose API is at `issuer`. */
    async token(issuer, resource) {
      const claims = { iss: body.did, sub: body.did, aud: issuer, jti: randomUUID() };
      const response = await fetch(`${issuer}/oauth/token`, {
        method: "POST",
        body: new URLSearchParams({
          grant_type: "client_credentials",
          client_assertion_type: "urn:ietf:params:oauth:client-assertion-type:jwt-bearer",
          client_assertion: await new SignJWT(claims).setProtectedHeader({ alg: "EdDSA" }).setIssuedAt().setExpirationTime("5m").sign(privateKey),
          resource,
        }),
      });
      const answer = await response.json();
      assert.equal(response.status, 200, answer.error_description);
      return answer.access_token;
    },

    async revoke() {
      const statement = { action: "revoke", public_key: `ed25519:${jwk.x}` };
      const revoked = await node.call("POST", "/v1/keys/revoke", { ...statement, signature: signature(Buffer.from(JSON.stringify(statement))) });
      assert.equal(revoked.status, 200);
    },
  };
}
