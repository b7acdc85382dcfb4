import { createRoute, z } from '@hono/zod-openapi'
import { entitySchema, MAX_ENTITIES } from '../../../lib/authz/entity.ts'
import { storeEntities } from '../../../lib/authz/entity-store.ts'
import { type Api, accepts, PROBLEM, returns } from '../../http/api.ts'
import { invalidField } from '../../http/problem.ts'
import { ADMIN, inTenant, requireTenant } from './access.ts'

const route = createRoute({
  ...ADMIN,
  method: 'put',
  path: '/admin/tenants/{tenant}/entities',
  operationId: 'putEntities',
  summary: 'Add or replace stored Cedar entities',
  request: {
    params: inTenant,
    body: accepts(z.strictObject({ entities: z.array(entitySchema).max(MAX_ENTITIES) })),
  },
  responses: { 200: returns(z.object({ stored: z.int() }), 'All were stored'), default: PROBLEM },
})

export function entityRoutes(api: Api): void {
  api.openapi(route, async (c) => {
    const ctx = c.get('ctx')
    const { entities } = c.req.valid('json')
    const tenant = await requireTenant(ctx, c.req.valid('param').tenant)
    const outcome = await storeEntities(ctx, tenant.id, entities, 'operator')
    if (outcome.kind === 'refused') throw invalidField(`entities.${outcome.index}`, outcome.reason)
    return c.json({ stored: entities.length }, 200)
  })
}
