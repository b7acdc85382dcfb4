import { type Instant, toUnixSeconds } from '../runtime/clock.ts'
import type { Authenticated } from '../session/check.ts'
import type { PolicyBundle } from './bundle.ts'
import type { Entity } from './cedar.ts'
import type { Evaluator } from './evaluator.ts'

/** The part of a session that Cedar is told of. */
export interface Principal extends Pick<Authenticated, 'assurance'> {
  tenant: { id: string }
  user: Pick<Authenticated['user'], 'roles' | 'groups' | 'attributes'> & { id: string }
  device: Pick<Authenticated['device'], 'trust'>
}

export function principalEntity(bundle: PolicyBundle, principal: Principal): Entity {
  const { tenant, user, assurance, device } = principal
  // One undeclared attribute would fail validation, and so deny this user everything.
  const declared = bundle.entityTypes.User?.attributes.attrs ?? []
  const attrs = Object.entries(user.attributes).filter(([name]) => declared.includes(name))

  return {
    uid: { type: 'User', id: user.id },
    attrs: {
      tenant_id: tenant.id,
      factors_completed: assurance.factors,
      authn_time: toUnixSeconds(assurance.authenticatedAt),
      mfa: assurance.mfaAt !== undefined,
      mfa_time: assurance.mfaAt && toUnixSeconds(assurance.mfaAt),
      device: { trust_level: device.trust },
      attrs: Object.fromEntries(attrs),
    },
    parents: [
      { type: 'Tenant', id: tenant.id },
      ...user.roles.map((id) => ({ type: 'Role', id })),
      ...user.groups.map((id) => ({ type: 'Group', id })),
    ],
  }
}

export function standardContext(
  { assurance }: Principal,
  request: { now: Instant; ip?: string; custom?: Record<string, unknown> },
): Record<string, unknown> {
  return {
    mfa: assurance.mfaAt !== undefined,
    now: toUnixSeconds(request.now),
    ip: request.ip && { __extn: { fn: 'ip', arg: request.ip } },
    custom: request.custom ?? {},
  }
}

/** Why a user with these attributes would not fit the schema, if so. */
export function misfitAttributes(
  evaluator: Evaluator,
  attributes: Record<string, unknown>,
): string | undefined {
  const specimen = principalEntity(evaluator.bundle, {
    tenant: { id: 'tenant' },
    user: { id: 'user', roles: [], groups: [], attributes },
    assurance: { factors: [], authenticatedAt: 0, provenAt: {} },
    device: { trust: 'Seen' },
  })
  return evaluator.misfit([specimen])
}
