import { z } from 'zod'
import type { Context } from '../context.ts'
import { sql, timestamp } from '../db/sql.ts'
import type { Authenticated } from '../session/check.ts'

export const eventSchema = z
  .looseObject({
    id: z.uuid(),
    type: z.string(),
    tenant: z.string(),
    at: z.iso.datetime(),
    userId: z.uuid(),
  })
  .meta({ id: 'Event' })

/** `<time>_<id>` of the last event of a page. */
export const cursorSchema = z
  .string()
  .regex(/^\d{1,13}_[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$/, 'is not a cursor')

interface Row {
  id: string
  type: string
  at: Date
  details: Record<string, unknown>
}

/** The user's own audit events, latest first, less what is the operator's business alone. */
export async function listActivity(
  ctx: Context,
  { tenant, user }: Authenticated,
  page: { cursor?: string; limit: number; withDecisions: boolean },
): Promise<{ items: z.output<typeof eventSchema>[]; nextCursor: string | null }> {
  const [time, lastId] = page.cursor?.split('_') ?? []
  const rows = await ctx.db.query<Row>(sql`
    SELECT id, type, at, details FROM audit_events
    WHERE tenant_id = ${tenant.id} AND user_id = ${user.id}
      AND (${page.withDecisions} OR type NOT LIKE 'Authz%')
      AND ${lastId ? sql`(at, id) < (${timestamp(Number(time))}, ${lastId}::uuid)` : sql`true`}
    ORDER BY at DESC, id DESC LIMIT ${page.limit + 1}`)

  const items = rows.slice(0, page.limit).map(({ id, type, at, details }) => {
    const { policies, cause, ...own } = details
    const shown = own.actor === 'operator' ? { actor: own.actor, fields: own.fields } : own
    return { ...shown, id, type, tenant: tenant.id, at: at.toISOString(), userId: user.id }
  })
  const last = rows.length > page.limit ? rows[page.limit - 1] : undefined
  return { items, nextCursor: last ? `${last.at.getTime()}_${last.id}` : null }
}
