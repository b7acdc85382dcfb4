import { z } from '@hono/zod-openapi'
import type { MiddlewareHandler } from 'hono'
import type { Context } from '../../../lib/context.ts'
import { constantTimeEqual } from '../../../lib/crypto/compare.ts'
import { digest } from '../../../lib/crypto/digest.ts'
import { type Candidate, findCandidate } from '../../../lib/login/candidate.ts'
import type { TenantId } from '../../../lib/runtime/ids.ts'
import { findTenantRecord } from '../../../lib/tenant/find.ts'
import { slugSchema } from '../../../lib/tenant/slug.ts'
import type { TenantRow } from '../../../lib/tenant/store.ts'
import { NO_SUCH_USER } from '../../../lib/user/change.ts'
import { type ApiEnv, accepts } from '../../http/api.ts'
import { accepted, Refusal } from '../../http/problem.ts'
import { noSuchTenant } from '../../http/tenant.ts'

/** Spread into each admin route's definition. */
export const ADMIN = { tags: ['admin'], security: [{ operatorKey: [] }] }

export const OPERATOR = { actor: 'operator' } as const

export const TENANT = '/admin/tenants/{tenant}'
export const USER = `${TENANT}/users/{id}`
export const inTenant = z.object({ tenant: slugSchema })
export const ofUser = inTenant.extend({ id: z.string() })

export const justification = accepts(z.strictObject({ reason: z.string().max(500).optional() }), {
  required: false,
})

export const requireOperator: MiddlewareHandler<ApiEnv> = (c, next) => {
  const { ctx, presented } = c.var
  // Digests are compared, so not even the key's length shows in the timing.
  if (constantTimeEqual(digest(presented.bearer ?? ''), digest(ctx.operatorKey))) return next()
  throw new Refusal('unauthenticated', { detail: 'Send the operator key as a bearer token' })
}

/** Administration reads Postgres and not the tenant's cell, so it never decides where that lives. */
export async function requireTenant(ctx: Context, id: TenantId): Promise<TenantRow> {
  const tenant = await findTenantRecord(ctx, id)
  if (!tenant) throw noSuchTenant(id)
  return tenant
}

export async function requireUser(
  ctx: Context,
  path: { tenant: TenantId; id: string },
): Promise<Candidate> {
  return accepted((await findCandidate(ctx, path.tenant, { userId: path.id })) ?? NO_SUCH_USER)
}
