import type { Account } from '../account/account.ts'
import { emit } from '../audit/emit.ts'
import type { LogoutReason } from '../audit/events.ts'
import type { Cell } from '../cells/cell.ts'
import { DAY, type Instant } from '../runtime/clock.ts'
import { defineFormat } from '../runtime/format.ts'
import type { DeviceId } from '../runtime/ids.ts'
import { endSession, listSessions, type Session } from '../session/session.ts'
import { DEVICE_TOPIC, type DeviceUpdate } from './store.ts'
import type { Trust } from './trust.ts'

interface Device {
  id: DeviceId
  trust: Trust
  /** The user's version at its latest login. */
  userVersion: number
  firstSeenAt: Instant
  lastSeenAt: Instant
  keepUntil: Instant
}

const devices = defineFormat<Device>('device')

export const DEVICE_RETENTION_MS = 90 * DAY
/** A client that keeps no cookies is a new device at every login. */
const MAX_UNUSED_DEVICES = 50

export interface DeviceClaim {
  presented?: DeviceId
  /** Takes over if nothing was presented, or what was presented is revoked. */
  spare: DeviceId
}

export function admitDevice(
  cell: Cell,
  account: Account,
  { presented, spare }: DeviceClaim,
  keepUntil: Instant,
): Session['device'] {
  const known = presented && cell.find(devices, presented)
  if (known && known.trust !== 'Revoked') {
    const returning = { ...known, userVersion: account.version, lastSeenAt: cell.now, keepUntil }
    if (known.userVersion === account.version) save(cell, returning)
    else publish(cell, account, returning)
    return { id: known.id, trust: known.trust }
  }

  forgetSurplus(cell)
  const id = presented && !known ? presented : spare
  const device: Device = {
    id,
    trust: 'Seen',
    userVersion: account.version,
    firstSeenAt: cell.now,
    lastSeenAt: cell.now,
    keepUntil,
  }
  publish(cell, account, device)
  emit(cell, account, { type: 'DeviceFirstSeen', deviceId: id })
  return { id, trust: device.trust }
}

/** Revokes a device with every session and family on it. False if there was none to revoke. */
export function revokeDevice(
  cell: Cell,
  account: Account,
  id: DeviceId,
  reason: LogoutReason,
): boolean {
  const device = cell.find(devices, id)
  if (!device || device.trust === 'Revoked') return false

  publish(cell, account, { ...device, trust: 'Revoked' })
  emit(cell, account, { type: 'DeviceRevoked', deviceId: id, reason })
  for (const session of listSessions(cell)) {
    if (session.device.id === id) endSession(cell, account, session, 'device_revoked')
  }
  return true
}

function save(cell: Cell, device: Device): void {
  cell.put(devices, device.id, device, device.keepUntil)
}

/** Urgent, because a login asks Postgres whether its device has earned its own lockout counter. */
function publish(cell: Cell, { tenant, userId }: Account, device: Device): void {
  save(cell, device)
  const { id, trust, userVersion, firstSeenAt } = device
  const body: DeviceUpdate = {
    tenant,
    userId,
    id,
    trust,
    userVersion,
    firstSeenAt,
    changedAt: cell.now,
  }
  cell.post({ topic: DEVICE_TOPIC, body, urgent: true })
}

function forgetSurplus(cell: Cell): void {
  const inUse = new Set(listSessions(cell).map((session) => session.device.id))
  const keepsLonger = (device: Device): number => Number(device.trust !== 'Seen')
  const unused = [...cell.list(devices).values()]
    .filter((device) => !inUse.has(device.id))
    .sort((a, b) => keepsLonger(b) - keepsLonger(a) || b.lastSeenAt - a.lastSeenAt)
  for (const device of unused.slice(MAX_UNUSED_DEVICES)) cell.delete(devices, device.id)
}
