import { createRoute, z } from '@hono/zod-openapi'
import { PROBE_CELL } from '../../lib/cells/address.ts'
import { callCell } from '../../lib/cells/cells.ts'
import { sql } from '../../lib/db/sql.ts'
import { readTenant } from '../../lib/tenant/rules.ts'
import { type Api, PROBLEM, returns } from '../http/api.ts'

const route = createRoute({
  method: 'get',
  path: '/healthz',
  operationId: 'health',
  summary: 'Whether the cells and a migrated Postgres both answer',
  responses: { 200: returns(z.object({ status: z.literal('ok') }), 'Both do'), default: PROBLEM },
})

/** Anyone may call this, so an isolate repeats a good answer for a moment. */
const HEALTHY_FOR_MS = 500

export function healthRoutes(api: Api): void {
  let healthyUntil = 0
  api.openapi(route, async (c) => {
    const ctx = c.get('ctx')
    if (ctx.clock.now() >= healthyUntil) {
      await Promise.all([
        callCell(ctx, PROBE_CELL, readTenant, null),
        ctx.db.query(sql`SELECT FROM tenants LIMIT 1`),
      ])
      healthyUntil = ctx.clock.now() + HEALTHY_FOR_MS
    }
    return c.json({ status: 'ok' as const }, 200)
  })
}
