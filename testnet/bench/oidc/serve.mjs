// Serves client_credentials with private_key_jwt, until its input ends. Its arguments are
// a JSON file of the clients' public keys, by client_id, and the audience of its tokens.
import { generateKeyPairSync } from 'node:crypto'
import { readFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { once } from 'node:events'

console.info = console.error // the first line of output is for the address
const { default: Provider } = await import('oidc-provider')
const [clientsFile, audience] = process.argv.slice(2)

const server = createServer({ keepAliveTimeout: 0 }) // connections rest during the other side's turns
await once(server.listen(0, '127.0.0.1'), 'listening')
const address = `127.0.0.1:${server.address().port}`

const provider = new Provider(`http://${address}`, {
  clients: Object.entries(JSON.parse(readFileSync(clientsFile))).map(([client_id, key]) => ({
    client_id,
    jwks: { keys: [key] },
    token_endpoint_auth_method: 'private_key_jwt',
    grant_types: ['client_credentials'],
    response_types: [],
    redirect_uris: [],
  })),
  enabledJWA: { clientAuthSigningAlgValues: ['EdDSA'] },
  jwks: { keys: [generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey.export({ format: 'jwk' })] },
  routes: { token: '/oauth/token' },
  ttl: { ClientCredentials: 300 },
  features: {
    devInteractions: { enabled: false },
    clientCredentials: { enabled: true },
    resourceIndicators: {
      enabled: true,
      getResourceServerInfo: () => ({ audience, scope: 'invoices:read', accessTokenFormat: 'jwt', jwt: { sign: { alg: 'RS256' } } }),
    },
  },
})
server.on('request', provider.callback())
console.log(address)
process.stdin.on('end', () => process.exit()).resume()
