import { createRoute } from '@hono/zod-openapi'
import type { Justification } from '../../../lib/audit/events.ts'
import type { Context } from '../../../lib/context.ts'
import { findPassword } from '../../../lib/factors/password/store.ts'
import { clearLockout } from '../../../lib/limits/lockout.ts'
import { notify } from '../../../lib/mail/send.ts'
import { policyFor } from '../../../lib/scope/scope.ts'
import { openTenant } from '../../../lib/tenant/publish.ts'
import { IDENTIFIER_TAKEN } from '../../../lib/user/change.ts'
import { createUser } from '../../../lib/user/create.ts'
import { resumeUser, suspendUser, updateUser } from '../../../lib/user/manage.ts'
import type { User } from '../../../lib/user/user.ts'
import { type Api, accepts, PROBLEM, returns } from '../../http/api.ts'
import { accepted } from '../../http/problem.ts'
import { userRecord, userSchema } from '../user-record.ts'
import {
  ADMIN,
  inTenant,
  justification,
  OPERATOR,
  ofUser,
  requireTenant,
  requireUser,
  USER,
} from './access.ts'
import { USER_SETTINGS, userFieldsSchema, vetted } from './user-fields.ts'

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
  request: { params: ofUser },
  responses,
})

const update = createRoute({
  ...ADMIN,
  method: 'patch',
  path: USER,
  operationId: 'updateUser',
  summary: 'Replace the given fields; a new password ends every session',
  request: { params: ofUser, body: accepts(userFieldsSchema.partial().extend(USER_SETTINGS)) },
  responses,
})

const ACTIONS = [
  { verb: 'suspend', summary: 'Suspend a user and end their sessions', act: suspendUser },
  { verb: 'resume', summary: 'Let a suspended user log in again', act: resumeUser },
  { verb: 'unlock', summary: 'Clear a user’s lockout and failures', act: unlockUser },
]

export function userRoutes(api: Api): void {
  api.openapi(create, async (c) => {
    const { ctx } = c.var
    const tenant = await openTenant(ctx, await requireTenant(ctx, c.req.valid('param').tenant))
    const fields = vetted(ctx, c.req.valid('json'), policyFor(ctx, tenant))
    const user = accepted(
      (await createUser(ctx, tenant.id, fields, OPERATOR.actor)) ?? IDENTIFIER_TAKEN,
    )
    // Strangers may have guessed at this identifier before it was anyone's.
    await clearLockout(ctx, tenant, user, OPERATOR)
    return c.json(userRecord(user), 201)
  })

  api.openapi(read, async (c) =>
    c.json(userRecord(await requireUser(c.var.ctx, c.req.valid('param'))), 200),
  )

  api.openapi(update, async (c) => {
    const { ctx } = c.var
    const before = await requireUser(ctx, c.req.valid('param'))
    const tenant = await openTenant(ctx, await requireTenant(ctx, before.tenant))
    const previous = await findPassword(ctx, before.enrolments)
    const patch = vetted(ctx, c.req.valid('json'), policyFor(ctx, tenant, before), previous)

    const user = accepted(await updateUser(ctx, before, patch, OPERATOR))
    if (patch.password || user.identifier !== before.identifier)
      await clearLockout(ctx, tenant, user, OPERATOR, ['password'])
    if (patch.password)
      notify(ctx, tenant, user, 'credentialChanged', { change: 'password_changed' })
    return c.json(userRecord(user), 200)
  })

  for (const { verb, summary, act } of ACTIONS) {
    const route = createRoute({
      ...ADMIN,
      method: 'post',
      path: `${USER}/${verb}`,
      operationId: `${verb}User`,
      summary,
      request: { params: ofUser, body: justification },
      responses,
    })
    api.openapi(route, async (c) => {
      const { ctx } = c.var
      const user = await requireUser(ctx, c.req.valid('param'))
      return c.json(
        userRecord(accepted(await act(ctx, user, { ...OPERATOR, ...c.req.valid('json') }))),
        200,
      )
    })
  }
}

async function unlockUser(ctx: Context, user: User, why: Justification): Promise<User> {
  await clearLockout(ctx, await openTenant(ctx, await requireTenant(ctx, user.tenant)), user, why)
  return user
}
