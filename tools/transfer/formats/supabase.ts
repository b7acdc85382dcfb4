import { Fields, RowFault } from '../fields.ts'
import type { Format } from './format.ts'
import { identifierOf, idOf, nameOf, totpOf } from './person.ts'

/** Rows of `auth.users`. Its `role` is a Postgres role, and says nothing of the user. */
export const supabase: Format = {
  detect: (has) => has('encrypted_password') || has('raw_app_meta_data'),

  read(row, reading) {
    if (row.value('deleted_at')) return { skipped: 'was deleted' }
    if (row.flag('is_anonymous')) return { skipped: 'is an anonymous visitor' }
    // Doorward can have an address confirmed at login, but not a number.
    if (
      !row.value('email') &&
      row.value('phone') &&
      !row.value('phone_confirmed_at', 'confirmed_at')
    ) {
      throw new RowFault('phone: was never confirmed')
    }
    const { provider: _, providers: __, ...metadata } = row.object('raw_app_meta_data') ?? {}
    return {
      id: idOf(row),
      identifier: identifierOf(row, reading),
      // Users can edit their own metadata, so only the name is taken from it.
      name: nameOf(row) ?? nameOf(new Fields(row.object('raw_user_meta_data'))),
      emailVerified: row.value('email_confirmed_at') !== undefined,
      status: isBanned(row, reading.now) ? 'suspended' : 'active',
      roles: new Fields(metadata).list('roles', 'role'),
      attributes: metadata,
      createdAt: row.instant('created_at'),
      passwordHash: row.text('encrypted_password'),
      factors: totpOf(row.text('totp_secret')),
    }
  },
}

function isBanned(row: Fields, now: number): boolean {
  const text = row.text('banned_until')
  if (text === undefined || /^(false|none)$/i.test(text)) return false
  if (text === 'infinity') return true
  const until = row.instant('banned_until')
  if (!until) throw new RowFault('banned_until: must be a date such as 2030-01-31')
  return Date.parse(until) > now
}
