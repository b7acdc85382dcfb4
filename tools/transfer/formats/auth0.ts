import { Fields, RowFault } from '../fields.ts'
import type { Format } from './format.ts'
import { totpOf, warnOfLostFactor } from './person.ts'
import { readPlain } from './plain.ts'

const MARKS = ['identities', 'app_metadata', 'custom_password_hash', 'mfa_factors']

/** The profile export, the password hash export, and the bulk import format. */
export const auth0: Format = {
  detect: (has) =>
    MARKS.some(has) || ['_id', 'connection'].every(has) || ['user_id', 'nickname'].every(has),

  read(row, reading) {
    const user = readPlain(row, reading)
    // Users can edit their `user_metadata`, so it must not reach policies.
    const metadata = row.object('app_metadata')
    const factors = row.records('mfa_factors').flatMap((factor) => {
      const totp = factor.object('totp')
      const secret = new Fields(totp).text('secret')
      if (!secret)
        warnOfLostFactor(reading, totp ? 'the export has no secret for it' : 'phone or email')
      return totpOf(secret)
    })
    if (factors.length === 0 && row.list('multifactor')?.length) {
      warnOfLostFactor(reading, 'the export has no secret for it')
    }
    return {
      ...user,
      emailVerified: user.emailVerified ?? false,
      roles: user.roles ?? new Fields(metadata).list('roles'),
      attributes: metadata,
      passwordHash: customHashOf(row) ?? user.passwordHash,
      factors: [...(user.factors ?? []), ...factors],
    }
  },
}

/** These three algorithms carry their salt and parameters in the hash's own text. */
function customHashOf(row: Fields): string | undefined {
  const given = row.object('custom_password_hash')
  if (!given) return undefined
  const custom = new Fields(given)
  const encoding = new Fields(custom.object('password')).text('encoding') ?? 'utf8'
  const isWhole = /^(bcrypt|argon2|pbkdf2)$/.test(`${custom.text('algorithm')}`)
  const hash = new Fields(custom.object('hash')).text('value')
  if (hash && isWhole && encoding === 'utf8' && !custom.value('salt')) return hash
  throw new RowFault('custom_password_hash: must be bcrypt, argon2 or pbkdf2, of UTF-8 alone')
}
