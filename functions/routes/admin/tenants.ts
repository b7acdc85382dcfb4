import { createRoute, z } from '@hono/zod-openapi'
import { meansOf } from '../../../lib/login/candidate.ts'
import { canLogIn } from '../../../lib/login/requirements.ts'
import { policyFor, scopedSchema } from '../../../lib/scope/scope.ts'
import { resumeTenant, suspendTenant, updateTenant } from '../../../lib/tenant/change.ts'
import { createTenant } from '../../../lib/tenant/create.ts'
import { DEFAULT_TENANT, slugSchema } from '../../../lib/tenant/slug.ts'
import type { TenantRow } from '../../../lib/tenant/store.ts'
import { prepareUser } from '../../../lib/user/create.ts'
import { type Api, accepts, PROBLEM, returns } from '../../http/api.ts'
import { invalidField, Refusal } from '../../http/problem.ts'
import { userRecord, userSchema } from '../user-record.ts'
import { ADMIN, inTenant, justification, OPERATOR, requireTenant, TENANT } from './access.ts'
import { refuseUnknownFactors, userFieldsSchema, vetted } from './user-fields.ts'

const name = z.string().trim().min(1).max(256)
const SETTINGS = { ...scopedSchema.shape, signup: z.boolean().optional() }

export const tenantSchema = z
  .object({
    id: z.string(),
    slug: z.string(),
    name: z.string(),
    status: z.enum(['active', 'suspended']),
    ...SETTINGS,
    createdAt: z.iso.datetime(),
  })
  .meta({ id: 'Tenant' })

const responses = { 200: returns(tenantSchema, 'The tenant, after one lease'), default: PROBLEM }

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
        name,
        admin: userFieldsSchema
          .pick({ identifier: true, password: true, name: true })
          .required({ password: true }),
        ...SETTINGS,
      }),
    ),
  },
  responses: {
    201: returns(tenantSchema.extend({ admin: userSchema }), 'The new tenant'),
    default: PROBLEM,
  },
})

const update = createRoute({
  ...ADMIN,
  method: 'patch',
  path: TENANT,
  operationId: 'updateTenant',
  summary: 'Replace the given fields; null gives a setting back to the configuration',
  request: {
    params: inTenant,
    body: accepts(
      z.strictObject({
        name: name.optional(),
        methods: SETTINGS.methods.nullable(),
        factors: SETTINGS.factors.nullable(),
        lockout: SETTINGS.lockout.nullable(),
        signup: SETTINGS.signup.nullable(),
      }),
    ),
  },
  responses,
})

const ACTIONS = [
  { verb: 'suspend', summary: 'Suspend a tenant and end its sessions', act: suspendTenant },
  { verb: 'resume', summary: 'Let a suspended tenant log in again', act: resumeTenant },
]

export function tenantRoutes(api: Api): void {
  api.openapi(create, async (c) => {
    const { ctx } = c.var
    const { slug: id, name, admin, ...settings } = c.req.valid('json')
    refuseUnknownFactors(ctx, settings.methods)
    const policy = policyFor(ctx, { settings })
    if (!canLogIn(policy.methods, meansOf(ctx, { ...admin, enrolments: [{ kind: 'password' }] }))) {
      throw invalidField(
        'methods',
        'would leave the administrator, who has only a password, no way to log in',
      )
    }

    const first = await prepareUser(
      ctx,
      id,
      { ...vetted(ctx, admin, policy), roles: ['admin'] },
      OPERATOR.actor,
    )
    const tenant =
      id !== DEFAULT_TENANT &&
      (await createTenant(ctx, { id, name, settings }, OPERATOR.actor, first.statements))
    if (!tenant) throw new Refusal('conflict', { detail: `The slug "${id}" is taken` })
    return c.json({ ...tenantRecord(tenant), admin: userRecord(first.user) }, 201)
  })

  api.openapi(update, async (c) => {
    const { ctx } = c.var
    const patch = c.req.valid('json')
    const { id } = await requireTenant(ctx, c.req.valid('param').tenant)
    refuseUnknownFactors(ctx, patch.methods)
    return c.json(tenantRecord(await updateTenant(ctx, id, patch, OPERATOR)), 200)
  })

  for (const { verb, summary, act } of ACTIONS) {
    const route = createRoute({
      ...ADMIN,
      method: 'post',
      path: `${TENANT}/${verb}`,
      operationId: `${verb}Tenant`,
      summary,
      request: { params: inTenant, body: justification },
      responses,
    })
    api.openapi(route, async (c) => {
      const { ctx } = c.var
      const { id } = await requireTenant(ctx, c.req.valid('param').tenant)
      return c.json(tenantRecord(await act(ctx, id, { ...OPERATOR, ...c.req.valid('json') })), 200)
    })
  }
}

export function tenantRecord({
  id,
  name,
  status,
  settings,
  createdAt,
}: TenantRow): z.output<typeof tenantSchema> {
  return { id, slug: id, name, status, ...settings, createdAt: createdAt.toISOString() }
}
