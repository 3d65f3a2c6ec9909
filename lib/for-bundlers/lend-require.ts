export const isLent = !('require' in globalThis)

if (isLent) Object.assign(globalThis, { require: (name: string) => process.getBuiltinModule(name) })
