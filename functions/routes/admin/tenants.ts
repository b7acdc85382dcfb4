import { createRoute, z } from '@hono/zod-openapi'
import type { Context } from '../../../lib/context.ts'
import { lockoutSchema } from '../../../lib/limits/policy.ts'
import { type Method, methodsSchema, unknownKind } from '../../../lib/login/methods.ts'
import { resumeTenant, suspendTenant } from '../../../lib/tenant/change.ts'
import { createTenant } from '../../../lib/tenant/create.ts'
import { DEFAULT_TENANT, slugSchema } from '../../../lib/tenant/slug.ts'
import type { TenantRow } from '../../../lib/tenant/store.ts'
import { prepareUser } from '../../../lib/user/create.ts'
import { type Api, accepts, PROBLEM, returns } from '../../http/api.ts'
import { invalidField, Refusal } from '../../http/problem.ts'
import { ADMIN, inTenant, justification, requireTenant } from './access.ts'
import { refuseUnfit, userFieldsSchema, userRecord, userSchema } from './user-fields.ts'

const tenantSchema = z
  .object({
    id: z.string(),
    slug: z.string(),
    name: z.string(),
    status: z.enum(['active', 'suspended']),
    methods: methodsSchema.optional(),
    lockout: lockoutSchema.optional(),
    createdAt: z.iso.datetime(),
  })
  .meta({ id: 'Tenant' })

const create = createRoute({
  ...ADMIN,
  method: 'post',
  path: '/admin/tenants',
  operationId: 'createTenant',
  summary: 'Create a tenant together with its first administrator',
  request: {
    body: accepts(
      z.strictObject({
        slug: slugSchema,
        name: z.string().trim().min(1).max(256),
        admin: userFieldsSchema
          .pick({ identifier: true, password: true, name: true })
          .required({ password: true }),
        methods: methodsSchema.optional(),
        lockout: lockoutSchema.optional(),
      }),
    ),
  },
  responses: {
    201: returns(tenantSchema.extend({ admin: userSchema }), 'The new tenant'),
    default: PROBLEM,
  },
})

const ACTIONS = [
  { verb: 'suspend', summary: 'Suspend a tenant and end its sessions', act: suspendTenant },
  { verb: 'resume', summary: 'Let a suspended tenant log in again', act: resumeTenant },
]

export function tenantRoutes(api: Api): void {
  api.openapi(create, async (c) => {
    const ctx = c.get('ctx')
    const { slug: id, name, admin, ...settings } = c.req.valid('json')
    refuseUnfit(ctx, admin)
    refuseUnknownFactors(ctx, settings.methods ?? [])

    const first = await prepareUser(ctx, id, { ...admin, roles: ['admin'] }, 'operator')
    const tenant =
      id !== DEFAULT_TENANT &&
      (await createTenant(ctx, { id, name, settings }, 'operator', first.statements))
    if (!tenant) throw new Refusal('conflict', { detail: `The slug "${id}" is taken` })
    return c.json({ ...tenantRecord(tenant), admin: userRecord(first.user) }, 201)
  })

  for (const { verb, summary, act } of ACTIONS) {
    const route = createRoute({
      ...ADMIN,
      method: 'post',
      path: `/admin/tenants/{tenant}/${verb}`,
      operationId: `${verb}Tenant`,
      summary,
      request: { params: inTenant, body: justification },
      responses: { 200: returns(tenantSchema, 'The tenant, after one lease'), default: PROBLEM },
    })
    api.openapi(route, async (c) => {
      const ctx = c.get('ctx')
      const { id } = await requireTenant(ctx, c.req.valid('param').tenant)
      const changed = await act(ctx, id, { actor: 'operator', ...c.req.valid('json') })
      return c.json(tenantRecord(changed), 200)
    })
  }
}

function refuseUnknownFactors(ctx: Context, methods: Method[]): void {
  const unknown = unknownKind(methods, ctx.factors)
  if (unknown) throw invalidField('methods', `no factor is named "${unknown}"`)
}

function tenantRecord(row: TenantRow): z.output<typeof tenantSchema> {
  const { id, name, status, settings, createdAt } = row
  return { id, slug: id, name, status, ...settings, createdAt: createdAt.toISOString() }
}
