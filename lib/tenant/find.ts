import type { Context } from '../context.ts'
import type { TenantId } from '../runtime/ids.ts'
import { createTenant } from './create.ts'
import { leaseTenant } from './lease.ts'
import { DEFAULT_TENANT, refOf } from './slug.ts'
import { findTenantRow, type TenantRow } from './store.ts'
import type { Tenant } from './tenant.ts'

/** Looks up a name that anyone could have typed. Postgres is asked first, so it reaches no cell. */
export async function findTenant(ctx: Context, id: TenantId): Promise<Tenant | undefined> {
  const ref = refOf(id)
  const exists = ctx.leases.has(ref) || (await findTenantRecord(ctx, id))
  return exists ? leaseTenant(ctx, ref) : undefined
}

export async function findTenantRecord(ctx: Context, id: TenantId): Promise<TenantRow | undefined> {
  const row = await findTenantRow(ctx.db, refOf(id))
  if (row || id !== DEFAULT_TENANT) return row

  // No migration can create this tenant, because its secrets are sealed. Racing requests may both try.
  const created = await createTenant(ctx, { id, name: 'Default', settings: {} }, 'system')
  return created ?? findTenantRow(ctx.db, refOf(id))
}
