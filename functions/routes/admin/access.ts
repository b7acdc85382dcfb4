import { z } from '@hono/zod-openapi'
import type { MiddlewareHandler } from 'hono'
import type { Context } from '../../../lib/context.ts'
import { constantTimeEqual } from '../../../lib/crypto/compare.ts'
import { digest } from '../../../lib/crypto/digest.ts'
import type { TenantId } from '../../../lib/runtime/ids.ts'
import { findTenantRecord } from '../../../lib/tenant/find.ts'
import { slugSchema } from '../../../lib/tenant/slug.ts'
import type { TenantRow } from '../../../lib/tenant/store.ts'
import { type ApiEnv, accepts } from '../../http/api.ts'
import { Refusal } from '../../http/problem.ts'
import { noSuchTenant } from '../../http/tenant.ts'

/** Spread into each admin route's definition. */
export const ADMIN = { tags: ['admin'], security: [{ operatorKey: [] }] }

export const inTenant = z.object({ tenant: slugSchema })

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
