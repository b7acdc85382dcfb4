import type { Context } from '../context.ts'
import { type Envelope, seal, unseal } from '../crypto/envelope.ts'
import { sql } from '../db/sql.ts'
import type { Format } from '../runtime/format.ts'
import type { TenantId, UserId } from '../runtime/ids.ts'

/** One row of `factors`: what a user set up for one kind of proof. */
export interface Enrolment {
  tenant: TenantId
  userId: UserId
  id: string
  kind: string
  secret: Envelope<unknown>
}

type Owner = Omit<Enrolment, 'secret'>

export function sealSecret<T>(
  ctx: Context,
  format: Format<T>,
  owner: Owner,
  secret: T,
): Promise<Envelope<T>> {
  return seal(ctx, format, nameOf(owner), secret)
}

export function openSecret<T>(ctx: Context, format: Format<T>, enrolment: Enrolment): Promise<T> {
  return unseal(ctx.keys, format, nameOf(enrolment), enrolment.secret as Envelope<T>)
}

/** Compare-and-set: false if the row changed after it was read. */
export async function replaceSecret<T>(
  ctx: Context,
  format: Format<T>,
  enrolment: Enrolment,
  secret: T,
): Promise<boolean> {
  const { tenant, userId, id } = enrolment
  const replaced = await ctx.db.query(sql`
    UPDATE factors SET secret = ${await sealSecret(ctx, format, enrolment, secret)}
    WHERE tenant_id = ${tenant} AND user_id = ${userId} AND id = ${id}
      AND secret = ${enrolment.secret}
    RETURNING id`)
  return replaced.length > 0
}

function nameOf({ tenant, userId, id, kind }: Owner): string {
  return `${tenant}/${userId}/${kind}/${id}`
}
