import fs from 'node:fs'
import { timespecOf, type Timespec } from '../archive/fields.js'
import type { Attributes } from '../archive/filter.js'
import { dateOf, timeOf, type Header } from '../archive/header.js'
import { PERMISSION_BITS } from '../archive/properties.js'
import { checkInteger, codeOf, invalidArgument } from '../errors.js'

const SETUID_AND_SETGID = 0o6000
const UNCHANGED_OWNER = -1
const MOST_OWNER = 2 ** 32 - 2

export interface AttributeRules {
  preserveOwner: boolean
  preserveSetuid: boolean
}

/** What Node can set, in the form in which it takes it. */
export interface DiskAttributes {
  mode?: number
  owner?: [uid: number, gid: number]
  /** In seconds. Node would take a negative number to mean now, but not one in a string. */
  mtime?: number | string
}

/** libuv before 1.52 cuts a time to a microsecond, and does so towards 1970. */
const CUTS_TIMES = /^1\.(4\d|5[01])\./.test(process.versions.uv)

/** A double can fall just short of its microsecond, so this aims at the middle of it. */
function secondsOf({ seconds, nanoseconds }: Timespec): number | string {
  const microseconds = Math.floor(nanoseconds / 1000)
  const half = microseconds === 0 ? 0 : seconds < 0 && CUTS_TIMES ? -0.5 : 0.5
  const time = Number(seconds) + (microseconds + half) / 1e6
  return time < 0 ? String(time) : time
}

/** An id that no system has cannot be set. */
const validOwner = (id: number | undefined) => (id !== undefined && id <= MOST_OWNER ? id : undefined)

function allowed(header: Header, { preserveOwner, preserveSetuid }: AttributeRules): Attributes {
  const { mode } = header
  return {
    mode: mode === undefined ? mode : mode & PERMISSION_BITS & ~(preserveSetuid ? 0 : SETUID_AND_SETGID),
    uid: preserveOwner ? validOwner(header.uid) : undefined,
    gid: preserveOwner ? validOwner(header.gid) : undefined,
  }
}

function forDisk({ mode, uid, gid }: Attributes, mtime: Timespec | undefined): DiskAttributes {
  const hasOwner = uid !== undefined || gid !== undefined
  return {
    mode,
    owner: hasOwner ? [uid ?? UNCHANGED_OWNER, gid ?? UNCHANGED_OWNER] : undefined,
    mtime: mtime && secondsOf(mtime),
  }
}

export function attributesOf(header: Header, rules: AttributeRules): DiskAttributes {
  return forDisk(allowed(header, rules), timeOf(header, 'MTM'))
}

/** What a filter gets to edit. */
export function editableAttributesOf(header: Header, rules: AttributeRules): Attributes {
  const { flags, mtime, birthtime, backupTime } = header
  return { ...allowed(header, rules), flags, mtime, birthtime, backupTime }
}

export function editedAttributes(header: Header, edited: Attributes): DiskAttributes {
  const { mode, uid, gid, mtime } = edited
  if (mode !== undefined) checkInteger('attributes.mode', mode, 0, PERMISSION_BITS)
  if (uid !== undefined) checkInteger('attributes.uid', uid, 0, MOST_OWNER)
  if (gid !== undefined) checkInteger('attributes.gid', gid, 0, MOST_OWNER)
  const stored = timeOf(header, 'MTM')
  if (mtime === undefined) return forDisk(edited, undefined)
  if (mtime instanceof Date && Object.is(+mtime, dateOf(stored)?.getTime())) return forDisk(edited, stored)
  if (!(mtime instanceof Date) || isNaN(+mtime)) throw invalidArgument('attributes.mtime must be a valid Date')
  return forDisk(edited, timespecOf(mtime))
}

/** Only root may give a file away, and only to a user that its namespace has. Returns whether that worked. */
function changedOwner(change: () => void): boolean {
  try {
    change()
    return true
  } catch (error) {
    if (codeOf(error) !== 'EPERM' && codeOf(error) !== 'EINVAL') throw error
    return false
  }
}

/** A file that could not go to its owner must not run as whoever extracted it. */
const modeFor = (mode: number, hasItsOwner: boolean) => (hasItsOwner ? mode : mode & ~SETUID_AND_SETGID)

// In both, the owner comes first, because changing it clears setuid.

export function applyToOpenFile(descriptor: number, { mode, owner, mtime }: DiskAttributes): void {
  const hasItsOwner = !owner || changedOwner(() => fs.fchownSync(descriptor, ...owner))
  if (mode !== undefined) fs.fchmodSync(descriptor, modeFor(mode, hasItsOwner))
  if (mtime !== undefined) fs.futimesSync(descriptor, Date.now() / 1000, mtime)
}

/** A link gets no mode: `chmod` would follow it. */
export function applyToPath(location: string | Buffer, { mode, owner, mtime }: DiskAttributes, isLink = false): void {
  const hasItsOwner = !owner || changedOwner(() => fs.lchownSync(location, ...owner))
  if (mode !== undefined && !isLink) fs.chmodSync(location, modeFor(mode, hasItsOwner))
  if (mtime !== undefined) fs.lutimesSync(location, Date.now() / 1000, mtime)
}
