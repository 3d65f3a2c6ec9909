import { openDropWindow } from './server.js'

const { url, close } = await openDropWindow({ port: Number(process.env.PORT ?? 0) })

process.on('exit', close)
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit())

console.log(`The drop window is at ${url} (Ctrl+C closes it)`)
