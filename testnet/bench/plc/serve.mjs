// Serves a did:plc directory from the PostgreSQL URL given, until its input ends.
import plc from '@did-plc/server'

const db = plc.Database.postgres({ url: process.argv[2] })
await db.migrateToLatestOrThrow()

// The server's own start() would listen on every interface.
const server = plc.PlcServer.create({ db }).app.listen(0, '127.0.0.1', () => {
  console.log(`127.0.0.1:${server.address().port}`)
})
server.keepAliveTimeout = 0 // connections rest during the other side's turns
process.stdin.on('end', () => process.exit()).resume()
