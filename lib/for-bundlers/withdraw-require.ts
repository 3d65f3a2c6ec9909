import { isLent } from './lend-require.js'

if (isLent) Reflect.deleteProperty(globalThis, 'require')
