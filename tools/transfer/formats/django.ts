import { Fields } from '../fields.ts'
import type { Format } from './format.ts'
import { readPlain } from './plain.ts'

/** `manage.py dumpdata`, or rows of the `auth_user` table. */
export const django: Format = {
  detect: (has) => (has('model') && has('fields')) || (has('password') && has('is_superuser')),

  read(given, reading) {
    const fields = given.object('fields')
    if (fields && !('password' in fields)) return { skipped: 'belongs to another model' }
    const row = fields ? new Fields({ ...fields, id: given.value('pk') }) : given
    const user = readPlain(row, reading)
    const flagged = ['superuser', 'staff'].filter((role) => row.flag(`is_${role}`))
    return {
      ...user,
      roles: [...(user.roles ?? []), ...flagged],
      createdAt: row.instant('date_joined'),
      // `set_unusable_password` stores an exclamation mark and random text.
      passwordHash: user.passwordHash?.startsWith('!') ? undefined : user.passwordHash,
    }
  },
}
