import fs from 'node:fs'
import { checkInteger, invalidArgument } from '../errors.js'
import { timespecOf, timespecOfNanoseconds, type Timespec } from '../records/fields.js'
import type { Attributes } from '../records/filter.js'
import { dateOf, timeOf, type Header } from '../records/header.js'
import { PERMISSION_BITS } from '../records/properties.js'
import type { Refusals } from './refusals.js'

const SETUID_AND_SETGID = 0o6000
const UNCHANGED_OWNER = -1
const MAX_OWNER_ID = 2 ** 32 - 2

export interface AttributeRules {
  preserveOwner: boolean
  preserveSetuid: boolean
}

/** The attributes that Node can set, in the form that it expects. */
export interface DiskAttributes {
  mode?: number
  uid?: number
  gid?: number
  /** In seconds. Node treats a negative number as now, so a time before 1970 is a string. */
  mtime?: number | string
}

/** libuv before 1.52 truncates times to microseconds, towards 1970. */
const TRUNCATES_TIMES = /^1\.(4\d|5[01])\./.test(process.versions.uv)

/** A double can round to just below the intended microsecond, so this aims for the middle of it. */
function secondsOf({ seconds, nanoseconds }: Timespec): number | string {
  const microseconds = Math.floor(nanoseconds / 1000)
  const half = microseconds === 0 ? 0 : seconds < 0 && TRUNCATES_TIMES ? -0.5 : 0.5
  const time = Number(seconds) + (microseconds + half) / 1e6
  return time < 0 ? String(time) : time
}

/** Ignores an id that is out of range on every system. */
const validOwner = (id: number | undefined) => (id !== undefined && id <= MAX_OWNER_ID ? id : undefined)

function allowed(header: Header, { preserveOwner, preserveSetuid }: AttributeRules): Attributes {
  const { mode } = header
  return {
    mode: mode === undefined ? mode : mode & PERMISSION_BITS & ~(preserveSetuid ? 0 : SETUID_AND_SETGID),
    uid: preserveOwner ? validOwner(header.uid) : undefined,
    gid: preserveOwner ? validOwner(header.gid) : undefined,
  }
}

function forDisk({ mode, uid, gid }: Attributes, mtime: Timespec | undefined): DiskAttributes {
  return { mode, uid, gid, mtime: mtime && secondsOf(mtime) }
}

export function attributesOf(header: Header, rules: AttributeRules): DiskAttributes {
  return forDisk(allowed(header, rules), timeOf(header, 'MTM'))
}

/** Reads a file's attributes, for a copy that replaces a hard link. */
export function attributesOfFile(location: string | Buffer): DiskAttributes {
  const { mode, uid, gid, mtimeNs } = fs.lstatSync(location, { bigint: true })
  const owner = self.uid === 0 ? { uid: Number(uid), gid: Number(gid) } : {}
  return forDisk({ mode: Number(mode) & PERMISSION_BITS, ...owner }, timespecOfNanoseconds(mtimeNs))
}

/** The attributes that a filter may edit. */
export function editableAttributesOf(header: Header, rules: AttributeRules): Attributes {
  const { flags, mtime, birthtime, backupTime } = header
  return { ...allowed(header, rules), flags, mtime, birthtime, backupTime }
}

export function editedAttributes(header: Header, edited: Attributes): DiskAttributes {
  const { mode, uid, gid, mtime } = edited
  if (mode !== undefined) checkInteger('attributes.mode', mode, 0, PERMISSION_BITS)
  if (uid !== undefined) checkInteger('attributes.uid', uid, 0, MAX_OWNER_ID)
  if (gid !== undefined) checkInteger('attributes.gid', gid, 0, MAX_OWNER_ID)
  const stored = timeOf(header, 'MTM')
  if (mtime === undefined) return forDisk(edited, undefined)
  if (mtime instanceof Date && Object.is(+mtime, dateOf(stored)?.getTime())) return forDisk(edited, stored)
  if (!(mtime instanceof Date) || isNaN(+mtime)) throw invalidArgument('attributes.mtime must be a valid Date')
  return forDisk(edited, timespecOf(mtime))
}

/** Clears setuid and setgid if the owner could not be set, so the file cannot run as the extracting user. */
const modeFor = (mode: number, isOwnerSet: boolean) => (isOwnerSet ? mode : mode & ~SETUID_AND_SETGID)

/** A new file's initial mode and owner, which depend on the umask, the directory and the file system. */
export type Inherited = Pick<fs.Stats, 'mode' | 'uid' | 'gid'>

const PRIVATE_MODE = 0o600
const DEFAULT_MODE = 0o666

const self = { uid: process.geteuid?.(), gid: process.getegid?.() }

function changesOwner({ uid, gid }: DiskAttributes, present: Partial<Inherited>): boolean {
  return (uid !== undefined && uid !== present.uid) || (gid !== undefined && gid !== present.gid)
}

/**
 * A file is created with its final mode, which usually saves a call and works even where `chmod` is refused. A file
 * meant for another owner stays private until its owner is set.
 */
export function creationMode(attributes: DiskAttributes, needsAccess: boolean): number {
  if (attributes.mode === undefined) return DEFAULT_MODE
  return changesOwner(attributes, self) ? PRIVATE_MODE : (attributes.mode & 0o777) | (needsAccess ? PRIVATE_MODE : 0)
}

/** Changing the owner may have cleared setuid since `present` was read. */
const needsMode = (mode: number, present: Inherited | undefined) =>
  (mode & SETUID_AND_SETGID) !== 0 || mode !== ((present?.mode ?? -1) & PERMISSION_BITS)

// Both functions below set the owner first, because that clears setuid.

/** Node's permission model disables the calls that take a descriptor. */
export const CAN_CHANGE_OPEN_FILES = !('permission' in process && process.permission)

export function applyToOpenFile(
  descriptor: number,
  attributes: DiskAttributes,
  inherited: Inherited,
  refusals: Refusals,
): void {
  const { mode, uid = UNCHANGED_OWNER, gid = UNCHANGED_OWNER, mtime } = attributes
  const isOwnerSet =
    !changesOwner(attributes, inherited) || refusals.attempt('owner', () => fs.fchownSync(descriptor, uid, gid))
  if (mode !== undefined && needsMode(mode, inherited)) {
    refusals.attempt('mode', () => fs.fchmodSync(descriptor, modeFor(mode, isOwnerSet)))
  }
  if (mtime !== undefined) refusals.attempt('time', () => fs.futimesSync(descriptor, Date.now() / 1000, mtime))
}

/** A link gets no mode: `chmod` would follow it. */
export function applyToPath(
  location: string | Buffer,
  attributes: DiskAttributes,
  refusals: Refusals,
  isLink = false,
): void {
  const { mode, uid = UNCHANGED_OWNER, gid = UNCHANGED_OWNER, mtime } = attributes
  const present = mode === undefined && !changesOwner(attributes, {}) ? undefined : fs.lstatSync(location)
  const isOwnerSet =
    !changesOwner(attributes, present ?? {}) || refusals.attempt('owner', () => fs.lchownSync(location, uid, gid))
  if (mode !== undefined && !isLink && needsMode(mode, present))
    refusals.attempt('mode', () => fs.chmodSync(location, modeFor(mode, isOwnerSet)))
  if (mtime !== undefined) refusals.attempt('time', () => fs.lutimesSync(location, Date.now() / 1000, mtime))
}
