// The other end of callInChild.
const [file, name, parameters] = process.argv.slice(2)
const exported = await import(file)
process.send(await exported[name](JSON.parse(parameters)), () => process.disconnect())
