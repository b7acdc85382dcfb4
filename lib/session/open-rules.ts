import type { Account } from '../account/account.ts'
import { mergeAccount } from '../account/rules.ts'
import { emit } from '../audit/emit.ts'
import type { Cell } from '../cells/cell.ts'
import type { Command } from '../cells/command.ts'
import { admitDevice, DEVICE_RETENTION_MS, type DeviceClaim } from '../device/rules.ts'
import type { Instant } from '../runtime/clock.ts'
import type { SessionId } from '../runtime/ids.ts'
import { type SealedSession, sealedSession } from './check-rules.ts'
import {
  endSession,
  idsOf,
  listSessions,
  type Session,
  saveSession,
  usableUntil,
} from './session.ts'

export interface Opening {
  account: Account
  session: Omit<Session, 'device' | 'createdAt' | 'lastSeenAt'>
  device: DeviceClaim
  login: { method: string; factors: string[]; expiresAt: Instant }
  /** The session that this client held until now. */
  replaces?: SessionId
  limits: { sessions: number; families: number }
}

export type Opened = ({ kind: 'opened' } & SealedSession) | { kind: 'refused' }

export const openSession: Command<Opening, Opened> = {
  name: 'session.open',
  run(cell, opening) {
    const { method, factors, expiresAt } = opening.login
    const keepUntil = Math.max(opening.session.endsAt, cell.now + DEVICE_RETENTION_MS)
    const account = mergeAccount(cell, { ...opening.account, keepUntil })

    // The password changed, or the user was suspended, while this login was being verified.
    const overtaken = !account.active || opening.session.userVersion < account.validFrom
    if (overtaken || expiresAt <= cell.now) {
      emit(cell, account, {
        type: 'LoginFailed',
        reason: overtaken ? 'account_changed' : 'expired',
      })
      return { kind: 'refused' }
    }

    makeRoom(cell, account, opening)
    const session = saveSession(cell, {
      ...opening.session,
      device: admitDevice(cell, account, opening.device, keepUntil),
      createdAt: cell.now,
      lastSeenAt: cell.now,
    })

    if (session.family) emit(cell, account, { type: 'DeviceBindingAdded', ...idsOf(session) })
    emit(cell, account, { type: 'LoginCompleted', method, factors, ...idsOf(session) })
    return { kind: 'opened', ...sealedSession(account, session) }
  },
}

function makeRoom(cell: Cell, account: Account, { session, replaces, limits }: Opening): void {
  const replaced = listSessions(cell).find(({ id }) => id === replaces)
  if (replaced) endSession(cell, account, replaced, 'replaced')

  const isDead = (old: Session): boolean =>
    old.epoch < session.epoch || (!old.family && usableUntil(old) <= cell.now)
  const evict = (candidates: Session[], limit: number): void => {
    const deadFirst = candidates.toSorted((a, b) => Number(isDead(b)) - Number(isDead(a)))
    const surplus = deadFirst.slice(0, Math.max(0, candidates.length + 1 - limit))
    for (const old of surplus) endSession(cell, account, old, 'evicted')
  }

  if (session.family)
    evict(
      listSessions(cell).filter((old) => old.family),
      limits.families,
    )
  evict(listSessions(cell), limits.sessions)
}
