import { applyAccount } from '../account/rules.ts'
import { accountStateOf } from '../account/state.ts'
import { newEvent } from '../audit/emit.ts'
import type { EventBody } from '../audit/events.ts'
import { insertEvents } from '../audit/store.ts'
import { accountCell } from '../cells/address.ts'
import { callCell } from '../cells/cells.ts'
import type { Context } from '../context.ts'
import { clearPending } from '../db/pending-changes.ts'
import { type Sql, sql } from '../db/sql.ts'
import { refOf } from '../tenant/slug.ts'
import { selectUser } from './store.ts'
import type { User } from './user.ts'

export interface UserChange {
  set: Sql
  /** False when the user is already as wanted. */
  when: Sql
  /** Ends the user's sessions and the logins in flight. */
  revokes: boolean
  event: EventBody
  /** Commits with the change. */
  alongside?: Sql[]
}

/** Every change that affects access comes through here, and holds in the cell on return. */
export async function changeUser(
  ctx: Context,
  { tenant, id }: Pick<User, 'tenant' | 'id'>,
  change: UserChange,
): Promise<User | undefined> {
  const event = newEvent(ctx, { tenant, userId: id }, change.event)
  const [user] = await ctx.db.transaction<User>([
    sql`
      WITH changed AS (
        UPDATE users SET ${change.set}, version = version + 1,
          valid_from = CASE WHEN ${change.revokes} THEN version + 1 ELSE valid_from END
        WHERE tenant_id = ${tenant} AND id = ${id} AND ${change.when}
        RETURNING tenant_id, id, version
      ), pending AS (
        INSERT INTO pending_changes (tenant_id, user_id, version) SELECT * FROM changed
      )
      ${insertEvents([event], sql`EXISTS (SELECT FROM changed)`)}`,
    ...(change.alongside ?? []),
    selectUser(tenant, id),
  ])

  // Done even when nothing changed: this may be the retry of a call that died half way.
  if (user) await finishUserChange(ctx, user)
  return user
}

/** Applies a committed row to the account cell, then crosses it off the outbox. */
export async function finishUserChange(ctx: Context, user: User): Promise<void> {
  const address = accountCell(refOf(user.tenant), user.account)
  await callCell(ctx, address, applyAccount, await accountStateOf(ctx, user))
  await ctx.db.query(clearPending(user.tenant, user.id, user.version))
}
