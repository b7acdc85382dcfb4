import { createRoute, z } from '@hono/zod-openapi'
import { tenantCell } from '../../lib/cells/address.ts'
import { callCell } from '../../lib/cells/cells.ts'
import { sql } from '../../lib/db/sql.ts'
import { readTenant } from '../../lib/tenant/rules.ts'
import { DEFAULT_TENANT, refOf } from '../../lib/tenant/slug.ts'
import { type Api, PROBLEM, returns } from '../http/api.ts'

const route = createRoute({
  method: 'get',
  path: '/healthz',
  operationId: 'health',
  summary: 'Whether the cells and a migrated Postgres both answer',
  responses: { 200: returns(z.object({ status: z.literal('ok') }), 'Both do'), default: PROBLEM },
})

export function healthRoutes(api: Api): void {
  api.openapi(route, async (c) => {
    const ctx = c.get('ctx')
    await Promise.all([
      callCell(ctx, tenantCell(refOf(DEFAULT_TENANT)), readTenant, null),
      ctx.db.query(sql`SELECT FROM tenants LIMIT 1`),
    ])
    return c.json({ status: 'ok' as const }, 200)
  })
}
