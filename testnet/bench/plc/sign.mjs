// Prints as many signed creations as asked for, a line each: the DID, a space and the operation.
import crypto from '@atproto/crypto'
import plc from '@did-plc/lib'

// P-256, which the server verifies faster than its other curve, secp256k1.
const signer = await crypto.EcdsaKeypair.create()
for (let i = 0; i < Number(process.argv[2]); i++) {
  const { did, op } = await plc.createOp({
    signer,
    signingKey: signer.did(),
    rotationKeys: [signer.did()],
    handle: `agent-${i}.example.com`,
    pds: 'https://example.com',
  })
  console.log(did, JSON.stringify(op))
}
