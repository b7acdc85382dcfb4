import type { Context } from '../../lib/context.ts'
import type { Rate } from '../../lib/limits/bucket.ts'
import { checkRate } from '../../lib/limits/rate-limit.ts'
import type { TenantId } from '../../lib/runtime/ids.ts'
import { findTenant } from '../../lib/tenant/find.ts'
import { DEFAULT_TENANT, refOf, slugSchema } from '../../lib/tenant/slug.ts'
import type { Tenant } from '../../lib/tenant/tenant.ts'
import type { Exchange } from './api.ts'
import { accepted, invalidField, Refusal } from './problem.ts'

/** The tenant that a request without a session asks for, if its body names none. */
export function tenantNamed(
  { config }: Context,
  inHeader: string | undefined,
  url: string,
): TenantId {
  if (inHeader) {
    const { data, error } = slugSchema.safeParse(inHeader)
    if (error) throw invalidField('Doorward-Tenant', `${error.issues[0]?.message}`)
    return data
  }
  const { hostname } = new URL(url)
  return (
    (Object.hasOwn(config.tenantHosts, hostname) && config.tenantHosts[hostname]) || DEFAULT_TENANT
  )
}

/** The start of any flow: the caller's rate is counted before the tenant is looked up. */
export async function enterTenant(
  c: Exchange,
  inBody: TenantId | undefined,
  limit: { operation: string; rate: Rate },
): Promise<Tenant> {
  const { ctx } = c.var
  const id = inBody ?? tenantNamed(ctx, c.req.header('doorward-tenant'), c.req.url)
  // A made-up name must not enter the audit trail.
  const subject = ctx.leases.has(refOf(id)) ? { tenant: id } : {}
  accepted(await checkRate(ctx, { ...limit, subject }))
  return requireActiveTenant(ctx, id)
}

export async function requireActiveTenant(ctx: Context, id: TenantId): Promise<Tenant> {
  const tenant = await findTenant(ctx, id)
  if (!tenant) throw noSuchTenant(id)
  if (tenant.status !== 'active') throw new Refusal('tenant_suspended')
  return tenant
}

export function noSuchTenant(id: TenantId): Refusal {
  return new Refusal('not_found', { detail: `No tenant is named "${id}"` })
}
