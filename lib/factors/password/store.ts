import type { Context } from '../../context.ts'
import { type Sql, sql, timestamp } from '../../db/sql.ts'
import { defineFormat } from '../../runtime/format.ts'
import { newUuid, type TenantId, type UserId } from '../../runtime/ids.ts'
import { sealSecret } from '../enrolment.ts'
import { normalisePassword } from './policy.ts'

export interface StoredPassword {
  hash: string
}

export const passwordFormat = defineFormat<StoredPassword>('password')

export function hashPassword(ctx: Context, password: string): string {
  const { passwords, random, config } = ctx
  return passwords.hash(normalisePassword(password), random.bytes(16), config.password.argon2)
}

/** The statement that gives a user this password in place of any other. */
export async function storePassword(
  ctx: Context,
  { tenant, id: userId }: { tenant: TenantId; id: UserId },
  password: string,
): Promise<Sql> {
  const now = ctx.clock.now()
  const id = newUuid(ctx.random, now)
  const owner = { tenant, userId, id, kind: 'password' }
  const secret = await sealSecret(ctx, passwordFormat, owner, { hash: hashPassword(ctx, password) })
  return sql`
    INSERT INTO factors (tenant_id, user_id, id, kind, secret, created_at)
    VALUES (${tenant}, ${userId}, ${id}, 'password', ${secret}, ${timestamp(now)})
    ON CONFLICT (tenant_id, user_id) WHERE kind = 'password'
    DO UPDATE SET id = excluded.id, secret = excluded.secret, created_at = excluded.created_at`
}
