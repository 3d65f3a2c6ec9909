// Files that hold keys and passwords. A name that cannot be opened may be the secret itself, so it is never shown.
import { closeSync, fsyncSync, openSync, rmSync, writeFileSync } from 'node:fs'
import { getSystemErrorMap } from 'node:util'
import { readKeyFile, readPasswordFile } from '../index.js'
import type { Run } from './run.js'
import { identityOf } from './same-file.js'

function withoutName(error: unknown, problem: string, advice = ''): unknown {
  const { errno, code } = error as NodeJS.ErrnoException
  if (errno === undefined) return error
  return new Error(`${problem} (${code}: ${getSystemErrorMap().get(errno)?.[1] ?? 'system error'})${advice}`)
}

export async function readSecret(flag: string, file: string): Promise<Buffer | string> {
  try {
    return await (flag === 'password' ? readPasswordFile : readKeyFile)(file)
  } catch (error) {
    const advice = flag === 'signature-key' ? '' : `: to give the secret itself, use -${flag}-value`
    throw withoutName(error, `The file that -${flag} names cannot be read`, advice)
  }
}

/** The files that were created, and a test of whether an archive may depend on each. */
const saved = new Map<string, () => boolean>()

/** Some disks cannot sync, and Node's permission model forbids it. */
function writeSynced(file: string, text: string): void {
  const descriptor = openSync(file, 'wx', 0o600)
  try {
    writeFileSync(descriptor, text)
    fsyncSync(descriptor)
  } catch (error) {
    const { code = '', syscall } = error as NodeJS.ErrnoException
    if (syscall === 'write' || !['EINVAL', 'ENOTSUP', 'ENOSYS', 'ERR_ACCESS_DENIED'].includes(code)) throw error
  } finally {
    closeSync(descriptor)
  }
}

/** A file that exists may be the only key to other archives, so it is never replaced. */
export function saveSecret(run: Run, flag: string, file: string, text: string): void {
  const archives = run.files.outputs.filter(({ isSecret }) => !isSecret)
  const identities = () => archives.map(({ file }) => identityOf(file)).join('\n')
  const before = identities()
  saved.set(file, () => run.hasFinished || identities() !== before)
  try {
    writeSynced(file, text)
  } catch (error) {
    const { code, syscall } = error as NodeJS.ErrnoException
    if (syscall === 'open') saved.delete(file)
    if (code !== 'EEXIST') throw withoutName(error, `The file that -${flag} names cannot be written`)
    const advice = flag === 'signature-key' ? 'name a new file' : `leave out -${flag}-gen to use it`
    throw new Error(`${file} exists, and is never replaced: ${advice}`, { cause: error })
  }
}

/** If no archive was written, a generated key is useless, and its file would make the next attempt fail. */
export function removeUnusedSecrets(): void {
  for (const [file, isNeeded] of saved) {
    try {
      if (!isNeeded()) rmSync(file)
    } catch {
      // The failure that led here is the one to report.
    }
  }
  saved.clear()
}
