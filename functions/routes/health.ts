import { createRoute, z } from '@hono/zod-openapi'
import { PROBE_CELL } from '../../lib/cells/address.ts'
import { callCell } from '../../lib/cells/cells.ts'
import type { Context } from '../../lib/context.ts'
import { sql } from '../../lib/db/sql.ts'
import { describeFault } from '../../lib/runtime/faults.ts'
import { readTenant } from '../../lib/tenant/rules.ts'
import { type Api, PROBLEM, returns } from '../http/api.ts'
import { Refusal } from '../http/problem.ts'

const componentsSchema = z.record(z.string(), z.enum(['ok', 'down']))

const route = createRoute({
  method: 'get',
  path: '/healthz',
  operationId: 'health',
  summary: 'Whether the cells, a migrated Postgres and any replica answer',
  responses: {
    200: returns(
      z.object({ status: z.enum(['ok', 'degraded']), components: componentsSchema }),
      'Logins work',
    ),
    default: PROBLEM,
  },
})

/** Anyone may call this, so an isolate repeats a good answer for a moment. */
const HEALTHY_FOR_MS = 500

export function healthRoutes(api: Api): void {
  let last: { components: z.output<typeof componentsSchema>; until: number } | undefined
  api.openapi(route, async (c) => {
    const { ctx } = c.var
    if (!last || ctx.clock.now() >= last.until) {
      const components = await probe(ctx)
      if (components.cells === 'down' || components.database === 'down')
        throw new Refusal('unavailable', { components })
      last = { components, until: ctx.clock.now() + HEALTHY_FOR_MS }
    }
    const { components } = last
    return c.json(
      {
        status: components.replica === 'down' ? ('degraded' as const) : ('ok' as const),
        components,
      },
      200,
    )
  })
}

async function probe(ctx: Context): Promise<z.output<typeof componentsSchema>> {
  const query = sql`SELECT FROM tenants LIMIT 1`
  const probes = {
    cells: callCell(ctx, PROBE_CELL, readTenant, null),
    database: ctx.db.query(query),
    ...(ctx.replica !== ctx.db && { replica: ctx.replica.query(query) }),
  }
  const states = Object.entries(probes).map(async ([name, answer]) => {
    try {
      await answer
      return [name, 'ok']
    } catch (fault) {
      ctx.log({
        level: 'error',
        message: `The health check of ${name} failed`,
        cause: describeFault(fault),
      })
      return [name, 'down']
    }
  })
  return Object.fromEntries(await Promise.all(states))
}
