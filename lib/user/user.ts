import { defineFormat } from '../runtime/format.ts'
import type { AccountId, TenantId, UserId } from '../runtime/ids.ts'

/** What a request may know of a user without asking Postgres. */
export interface Profile {
  id: UserId
  identifier: string
  name?: string
  roles: string[]
  groups: string[]
  attributes: Record<string, unknown>
}

export const profileFormat = defineFormat<Profile>('profile')

export interface User extends Omit<Profile, 'name'> {
  tenant: TenantId
  name: string | null
  emailVerified: boolean
  status: 'active' | 'suspended'
  account: AccountId
  version: number
  /** Logins that began at a lower version are dead, with their sessions. */
  validFrom: number
  createdAt: Date
}

export function profileOf({ id, identifier, name, roles, groups, attributes }: User): Profile {
  return { id, identifier, name: name ?? undefined, roles, groups, attributes }
}
