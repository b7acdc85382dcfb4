import { keyOf } from '../fields.ts'
import type { Format } from './format.ts'
import { warnOfLostFactor } from './person.ts'
import { isBarred, isPlainColumn, readPlain } from './plain.ts'

/** Where a file that is one object keeps the table with the hashes. */
export const ACCOUNT_LISTS = ['account', 'accounts']

const MARKS = ['image', 'providerId', 'accounts', 'twoFactorEnabled', 'banExpires', 'updatedAt']

/** Rows of `user`, with the hash from `account` joined, nested or in a list of its own. */
export const betterAuth: Format = {
  detect: (has) => has('emailVerified') && MARKS.some(has),

  read(row, reading) {
    if (row.flag('isAnonymous')) return { skipped: 'is an anonymous visitor' }
    const user = readPlain(row, reading)
    const nested = row.records(...ACCOUNT_LISTS).find((account) => account.value('password'))
    if (row.flag('twoFactorEnabled') && !user.factors?.length) {
      warnOfLostFactor(reading, 'Better Auth encrypts its secret')
    }
    const banEnd = row.instant('banExpires')
    const isBanOver = row.flag('banned') && banEnd && Date.parse(banEnd) <= reading.now
    return {
      ...user,
      status: isBanOver && !isBarred(row, 'banned') ? 'active' : user.status,
      passwordHash:
        user.passwordHash ?? nested?.text('password') ?? reading.findHash(row.text('id')),
    }
  },
}

export function isBetterAuthColumn(name: string): boolean {
  return (
    isPlainColumn(name) ||
    [...MARKS, ...ACCOUNT_LISTS, 'isAnonymous'].map(keyOf).includes(keyOf(name))
  )
}
