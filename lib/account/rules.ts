import type { Cell } from '../cells/cell.ts'
import type { Command } from '../cells/command.ts'
import { endSession, listSessions } from '../session/session.ts'
import { type Account, findAccount, saveAccount } from './account.ts'

/** States may arrive twice or out of order. The newest stays, and ends what it invalidates. */
export function mergeAccount(cell: Cell, incoming: Account): Account {
  const current = findAccount(cell)
  const newest = current && current.version > incoming.version ? current : incoming
  const keepUntil = Math.max(incoming.keepUntil, current?.keepUntil ?? 0)
  const account = saveAccount(cell, { ...newest, keepUntil })

  if (current && account.validFrom > current.validFrom) {
    for (const session of listSessions(cell)) {
      if (session.userVersion < account.validFrom) {
        endSession(cell, account, session, 'account_changed')
      }
    }
  }
  return account
}

export const applyAccount: Command<Account, void> = {
  name: 'account.apply',
  repeatable: true,
  run(cell, incoming) {
    mergeAccount(cell, incoming)
  },
}
