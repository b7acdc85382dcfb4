import type { Context } from '../../lib/context.ts'
import type { TenantId } from '../../lib/runtime/ids.ts'
import { findTenant } from '../../lib/tenant/find.ts'
import { DEFAULT_TENANT, slugSchema } from '../../lib/tenant/slug.ts'
import type { Tenant } from '../../lib/tenant/tenant.ts'
import type { Exchange } from './api.ts'
import { invalidField, Refusal } from './problem.ts'

/** The tenant that a request without a session asks for: by body, header, host, or default. */
export function tenantNamed(c: Exchange, inBody: TenantId | undefined): TenantId {
  if (inBody) return inBody
  const inHeader = c.req.header('doorward-tenant')
  if (inHeader) {
    const { data, error } = slugSchema.safeParse(inHeader)
    if (error) throw invalidField('Doorward-Tenant', `${error.issues[0]?.message}`)
    return data
  }
  const hosts = c.get('ctx').config.tenantHosts
  const { hostname } = new URL(c.req.url)
  return (Object.hasOwn(hosts, hostname) && hosts[hostname]) || DEFAULT_TENANT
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
