import { newEvent } from '../audit/emit.ts'
import type { Actor } from '../audit/events.ts'
import { insertEvents } from '../audit/store.ts'
import type { Context } from '../context.ts'
import { seal } from '../crypto/envelope.ts'
import { isUniqueViolation } from '../db/database.ts'
import type { Sql } from '../db/sql.ts'
import { randomSecret } from '../runtime/random.ts'
import { refOf } from './slug.ts'
import { insertTenant, selectTenant, type TenantRow } from './store.ts'
import { type Tenant, tenantSecretsFormat } from './tenant.ts'

/**
 * Commits a tenant together with `contents`, or returns nothing if the slug is taken.
 * Its cell is filled by the first request that needs it, and so is placed near its users.
 */
export async function createTenant(
  ctx: Context,
  tenant: Pick<Tenant, 'id' | 'name' | 'settings'>,
  actor: Actor,
  contents: Sql[] = [],
): Promise<TenantRow | undefined> {
  const secrets = await seal(ctx, tenantSecretsFormat, tenant.id, {
    lockoutKey: randomSecret(ctx.random),
    devicePepper: randomSecret(ctx.random),
  })
  try {
    const [row] = await ctx.db.transaction<TenantRow>([
      insertTenant({ ...tenant, secrets }, ctx.clock.now()),
      insertEvents([newEvent(ctx, { tenant: tenant.id }, { type: 'TenantCreated', actor })]),
      ...contents,
      selectTenant(refOf(tenant.id)),
    ])
    return row
  } catch (fault) {
    if (isUniqueViolation(fault)) return undefined
    throw fault
  }
}
