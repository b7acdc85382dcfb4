import { createRoute, z } from '@hono/zod-openapi'
import type { Justification } from '../../../lib/audit/events.ts'
import type { Context } from '../../../lib/context.ts'
import { clearLockout } from '../../../lib/limits/lockout.ts'
import type { TenantId, UserId } from '../../../lib/runtime/ids.ts'
import { openTenant } from '../../../lib/tenant/publish.ts'
import { createUser } from '../../../lib/user/create.ts'
import { resumeUser, suspendUser, updateUser } from '../../../lib/user/manage.ts'
import { findUser } from '../../../lib/user/store.ts'
import type { User } from '../../../lib/user/user.ts'
import { type Api, accepts, PROBLEM, returns } from '../../http/api.ts'
import { Refusal } from '../../http/problem.ts'
import { ADMIN, inTenant, justification, requireTenant } from './access.ts'
import { refuseUnfit, userFieldsSchema, userRecord, userSchema } from './user-fields.ts'

const USER = '/admin/tenants/{tenant}/users/{id}'
const params = inTenant.extend({ id: z.string() })
const responses = { 200: returns(userSchema, 'The user'), default: PROBLEM }

const create = createRoute({
  ...ADMIN,
  method: 'post',
  path: '/admin/tenants/{tenant}/users',
  operationId: 'createUser',
  summary: 'Create a user',
  request: { params: inTenant, body: accepts(userFieldsSchema) },
  responses: { 201: returns(userSchema, 'The new user'), default: PROBLEM },
})

const read = createRoute({
  ...ADMIN,
  method: 'get',
  path: USER,
  operationId: 'getUser',
  summary: 'Read a user',
  request: { params },
  responses,
})

const update = createRoute({
  ...ADMIN,
  method: 'patch',
  path: USER,
  operationId: 'updateUser',
  summary: 'Replace the given fields; a new password ends every session',
  request: { params, body: accepts(userFieldsSchema.partial()) },
  responses,
})

const ACTIONS = [
  { verb: 'suspend', summary: 'Suspend a user and end their sessions', act: suspendUser },
  { verb: 'resume', summary: 'Let a suspended user log in again', act: resumeUser },
  { verb: 'unlock', summary: 'Clear a user’s lockout and failures', act: unlockUser },
]

export function userRoutes(api: Api): void {
  api.openapi(create, async (c) => {
    const ctx = c.get('ctx')
    const fields = c.req.valid('json')
    const tenant = await requireTenant(ctx, c.req.valid('param').tenant)
    refuseUnfit(ctx, fields)
    const user = await createUser(ctx, tenant.id, fields, 'operator')
    if (!user) throw identifierTaken()
    // Strangers may have guessed at this identifier before it was anyone's.
    await unlockUser(ctx, user, { actor: 'operator' })
    return c.json(userRecord(user), 201)
  })

  api.openapi(read, async (c) => {
    return c.json(userRecord(await requireUser(c.get('ctx'), c.req.valid('param'))), 200)
  })

  api.openapi(update, async (c) => {
    const ctx = c.get('ctx')
    const fields = c.req.valid('json')
    const user = await requireUser(ctx, c.req.valid('param'))
    refuseUnfit(ctx, fields)
    const updated = await updateUser(ctx, user, fields, { actor: 'operator' })
    if (updated === 'identifier_taken') throw identifierTaken()
    if (fields.password !== undefined || found(updated).identifier !== user.identifier) {
      await unlockUser(ctx, found(updated), { actor: 'operator' }, 'password')
    }
    return c.json(userRecord(found(updated)), 200)
  })

  for (const { verb, summary, act } of ACTIONS) {
    const route = createRoute({
      ...ADMIN,
      method: 'post',
      path: `${USER}/${verb}`,
      operationId: `${verb}User`,
      summary,
      request: { params, body: justification },
      responses,
    })
    api.openapi(route, async (c) => {
      const ctx = c.get('ctx')
      const user = await requireUser(ctx, c.req.valid('param'))
      const changed = await act(ctx, user, { actor: 'operator', ...c.req.valid('json') })
      return c.json(userRecord(found(changed)), 200)
    })
  }
}

async function unlockUser(
  ctx: Context,
  user: User,
  why: Justification,
  factor?: string,
): Promise<User> {
  const tenant = await openTenant(ctx, await requireTenant(ctx, user.tenant))
  await clearLockout(ctx, tenant, user, why, factor)
  return user
}

async function requireUser(ctx: Context, path: { tenant: TenantId; id: string }): Promise<User> {
  const isId = z.guid().safeParse(path.id).success
  return found(isId ? await findUser(ctx.db, path.tenant, path.id as UserId) : undefined)
}

function found(user: User | undefined): User {
  if (!user) throw new Refusal('not_found', { detail: 'That tenant has no user with that id' })
  return user
}

function identifierTaken(): Refusal {
  return new Refusal('conflict', { detail: 'Another user of this tenant has that identifier' })
}
