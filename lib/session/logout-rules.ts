import { findAccount } from '../account/account.ts'
import type { Command } from '../cells/command.ts'
import type { SessionId } from '../runtime/ids.ts'
import { endSession, findSession, listSessions, usableUntil } from './session.ts'

export interface Closing {
  sessionId: SessionId
  reason: 'logout' | 'logout_everywhere' | 'replaced'
  /** The least epoch that the session must have. */
  epoch: number
}

/**
 * Takes any generation of the session's tokens, expired or not: a logout that races a refresh
 * must still win. The reply says whether the session was there to end.
 */
export const closeSession: Command<Closing, boolean> = {
  name: 'session.close',
  run(cell, { sessionId, reason, epoch }) {
    const account = findAccount(cell)
    const own = findSession(cell, sessionId)
    if (!account || !own || own.epoch < epoch) return false

    const everywhere = reason === 'logout_everywhere'
    if (everywhere && !own.family && usableUntil(own) <= cell.now) return false
    const doomed = everywhere ? listSessions(cell) : [own]
    for (const session of doomed) endSession(cell, account, session, reason)
    return true
  },
}
