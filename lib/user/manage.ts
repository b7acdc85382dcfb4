import type { Justification } from '../audit/events.ts'
import type { Context } from '../context.ts'
import { isUniqueViolation } from '../db/database.ts'
import { json, type Sql, sql } from '../db/sql.ts'
import { storePassword } from '../factors/password/store.ts'
import { changeUser } from './change.ts'
import type { NewUser } from './create.ts'
import type { User } from './user.ts'

const EDITABLE = sql`(identifier, name, email_verified, roles, groups, attributes)`

/** Fields that are left out stay as they are. A new password ends every session. */
export async function updateUser(
  ctx: Context,
  user: User,
  fields: Partial<NewUser>,
  { actor }: Justification,
): Promise<User | 'identifier_taken' | undefined> {
  const { password, roles, groups, attributes } = fields
  const wanted = sql`(
    ${orKeep(fields.identifier, sql`identifier`)},
    ${orKeep(fields.name, sql`name`)},
    ${orKeep(fields.emailVerified, sql`email_verified`)},
    ${roles ? sql`${roles}::text[]` : sql`roles`},
    ${groups ? sql`${groups}::text[]` : sql`groups`},
    ${attributes ? json(attributes) : sql`attributes`})`

  try {
    return await changeUser(ctx, user, {
      set: sql`${EDITABLE} = ${wanted}`,
      when: password === undefined ? sql`${EDITABLE} IS DISTINCT FROM ${wanted}` : sql`true`,
      revokes: password !== undefined,
      event: { type: 'UserUpdated', actor, fields: Object.keys(fields), roles, groups },
      alongside: password === undefined ? [] : [await storePassword(ctx, user, password)],
    })
  } catch (fault) {
    if (isUniqueViolation(fault)) return 'identifier_taken'
    throw fault
  }
}

/** Ends every session and login of the user for good: resuming does not bring them back. */
export function suspendUser(
  ctx: Context,
  user: User,
  why: Justification,
): Promise<User | undefined> {
  return changeUser(ctx, user, {
    set: sql`status = 'suspended'`,
    when: sql`status = 'active'`,
    revokes: true,
    event: { type: 'UserSuspended', ...why },
  })
}

export function resumeUser(
  ctx: Context,
  user: User,
  why: Justification,
): Promise<User | undefined> {
  return changeUser(ctx, user, {
    set: sql`status = 'active'`,
    when: sql`status = 'suspended'`,
    revokes: true,
    event: { type: 'UserUnsuspended', ...why },
  })
}

function orKeep(value: unknown, column: Sql): Sql {
  return value === undefined ? column : sql`${value}`
}
