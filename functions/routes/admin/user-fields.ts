import { z } from '@hono/zod-openapi'
import { misfitAttributes } from '../../../lib/authz/principal.ts'
import type { Context } from '../../../lib/context.ts'
import { weaknessOf } from '../../../lib/factors/password/policy.ts'
import type { NewUser } from '../../../lib/user/create.ts'
import { identifierSchema } from '../../../lib/user/identifier.ts'
import type { User } from '../../../lib/user/user.ts'
import { invalidField, Refusal } from '../../http/problem.ts'

/** All of this is opened on each of the user's requests. */
const MAX_ATTRIBUTES_LENGTH = 8192
const names = z
  .array(z.string().min(1).max(128))
  .max(100)
  .overwrite((list) => [...new Set(list)])

export const userFieldsSchema = z.strictObject({
  identifier: identifierSchema,
  password: z.string().max(2048).optional(),
  name: z.string().max(256).nullable().optional(),
  roles: names.optional(),
  groups: names.optional(),
  attributes: z
    .record(z.string(), z.unknown())
    .refine((attributes) => JSON.stringify(attributes).length <= MAX_ATTRIBUTES_LENGTH, {
      error: `must be at most ${MAX_ATTRIBUTES_LENGTH} characters as JSON`,
    })
    .optional(),
  emailVerified: z.boolean().optional(),
})

export const userSchema = z
  .object({
    id: z.uuid(),
    tenant: z.string(),
    identifier: z.string(),
    name: z.string().optional(),
    emailVerified: z.boolean(),
    status: z.enum(['active', 'suspended']),
    roles: z.array(z.string()),
    groups: z.array(z.string()),
    attributes: z.record(z.string(), z.unknown()),
    createdAt: z.iso.datetime(),
  })
  .meta({ id: 'User' })

export function userRecord(user: User): z.output<typeof userSchema> {
  const { id, tenant, identifier, emailVerified, status, roles, groups, attributes } = user
  const name = user.name ?? undefined
  const createdAt = user.createdAt.toISOString()
  return {
    id,
    tenant,
    identifier,
    name,
    emailVerified,
    status,
    roles,
    groups,
    attributes,
    createdAt,
  }
}

/** The checks that depend on the configuration and the Cedar schema. */
export function refuseUnfit(ctx: Context, { password, attributes }: Partial<NewUser>): void {
  const weakness = password === undefined ? undefined : weaknessOf(password, ctx.config.password)
  if (weakness) {
    throw new Refusal('weak_password', {
      detail: `The password ${weakness}`,
      fields: { password: weakness },
    })
  }
  const misfit = attributes && misfitAttributes(ctx.evaluator, attributes)
  if (misfit) throw invalidField('attributes', misfit)
}
