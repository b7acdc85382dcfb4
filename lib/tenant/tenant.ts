import type { Instant } from '../runtime/clock.ts'
import { defineFormat } from '../runtime/format.ts'
import type { TenantId, TenantRef } from '../runtime/ids.ts'
import type { Scoped } from '../scope/scope.ts'

/** What a tenant overrides of the global configuration. */
export interface TenantSettings extends Scoped {
  signup?: boolean
}

export interface TenantSecrets {
  lockoutKey: string
  devicePepper: string
}

/** All that a request needs to know of its tenant. */
export interface Tenant {
  id: TenantId
  ref: TenantRef
  name: string
  status: 'active' | 'suspended'
  /** Sessions and logins from a lower epoch are dead. */
  epoch: number
  version: number
  settings: TenantSettings
  secrets: TenantSecrets
}

export const tenantFormat = defineFormat<Tenant>('tenant state')
export const tenantSecretsFormat = defineFormat<TenantSecrets>('tenant secrets')

/** An isolate's right to act on a tenant's state without reading it again. */
export interface Lease {
  tenant: Tenant
  /** Taken before the read began, so a slow read cannot stretch the lease. */
  readAt: Instant
  renewing?: true
}

export type Leases = Map<TenantRef, Lease>

export function admits(tenant: Tenant, epoch: number): boolean {
  return tenant.status === 'active' && epoch >= tenant.epoch
}
