import { type Account, findAccount } from '../account/account.ts'
import type { Command } from '../cells/command.ts'
import { constantTimeEqual } from '../crypto/compare.ts'
import { type Instant, MINUTE } from '../runtime/clock.ts'
import type { SessionId } from '../runtime/ids.ts'
import { enforceBinding } from './binding-rules.ts'
import type { Fingerprint, FingerprintPolicy } from './fingerprint.ts'
import {
  type EndReason,
  findSession,
  type Session,
  saveSession,
  usableUntil,
  whyMissing,
} from './session.ts'

/** What leaves the cell of a live session. */
export interface SealedSession {
  profile: Account['profile']
  assurance: Session['assurance']
  device: Session['device']
  expiresAt: Instant
}

export function sealedSession(account: Account, session: Session): SealedSession {
  const { assurance, device } = session
  return { profile: account.profile, assurance, device, expiresAt: usableUntil(session) }
}

export interface Check {
  sessionId: SessionId
  generation: number
  endsAt: Instant
  secretHash: string
  fingerprint: Fingerprint
  policy: FingerprintPolicy
}

/** The tenant is read in parallel, so the caller compares `epoch` with it afterwards. */
export type Checked =
  | ({ kind: 'live'; epoch: number } & SealedSession)
  | { kind: 'refreshable'; epoch: number }
  | { kind: 'ended'; reason: EndReason }

export const checkSession: Command<Check, Checked> = {
  name: 'session.check',
  repeatable: true,
  run(cell, check) {
    const account = findAccount(cell)
    const found = findSession(cell, check.sessionId)
    if (!account || !found) return { kind: 'ended', reason: whyMissing(cell, check) }
    const { epoch, family } = found

    // A request that a refresh overtook. Its sender already holds the successor.
    if (family && check.generation < found.generation) return { kind: 'refreshable', epoch }
    if (!constantTimeEqual(check.secretHash, found.secretHash)) {
      return { kind: 'ended', reason: 'revoked' }
    }
    if (usableUntil(found) <= cell.now) {
      return family ? { kind: 'refreshable', epoch } : { kind: 'ended', reason: 'idle' }
    }

    const session = enforceBinding(cell, account, found, check)
    if (!session) return { kind: 'ended', reason: 'fingerprint' }

    const current = needsTouch(session, cell.now)
      ? saveSession(cell, { ...session, lastSeenAt: cell.now })
      : session
    return { kind: 'live', epoch, ...sealedSession(account, current) }
  },
}

/** Activity is written once a minute at most, unless the idle limit is too short for that. */
function needsTouch({ idleMs, lastSeenAt }: Session, now: Instant): boolean {
  return idleMs !== undefined && now - lastSeenAt >= Math.min(MINUTE, idleMs / 4)
}
