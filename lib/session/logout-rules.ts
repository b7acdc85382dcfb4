import { findAccount } from '../account/account.ts'
import type { Command } from '../cells/command.ts'
import type { SessionId } from '../runtime/ids.ts'
import { endSession, findSession, listSessions, usableUntil } from './session.ts'

export interface Closing {
  sessionId: SessionId
  generation: number
  reason: 'logout' | 'logout_everywhere' | 'replaced'
  /** The least epoch that the session must have. */
  epoch: number
}

/**
 * Takes any generation of the session's tokens, expired or not: a logout that races a refresh
 * must still win. Only a recent one speaks for the other sessions. The reply says if any ended.
 */
export const closeSession: Command<Closing, boolean> = {
  name: 'session.close',
  run(cell, { sessionId, generation, reason, epoch }) {
    const account = findAccount(cell)
    const own = findSession(cell, sessionId)
    if (!account || !own || own.epoch < epoch) return false

    const everywhere = reason === 'logout_everywhere'
    const isRetired =
      generation < own.generation - 1 || (!own.family && usableUntil(own) <= cell.now)
    if (everywhere && isRetired) return false
    const doomed = everywhere ? listSessions(cell) : [own]
    for (const session of doomed) endSession(cell, account, session, reason)
    return true
  },
}
